"""How far an estimate can be trusted: the paper's bounds on its variance and its bias."""
