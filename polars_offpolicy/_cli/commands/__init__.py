"""One module a command, each with a one-line docstring, `add_arguments` and `run`."""

from polars_offpolicy._cli.commands import (
    assign,
    best_policy,
    clusters,
    curve,
    demo,
    diagnose,
    order_test,
    plan,
    randomization_test,
    report,
    sensitivity,
    transport,
    vcov,
    weights,
)

COMMANDS = {
    "transport": transport,
    "curve": curve,
    "vcov": vcov,
    "best-policy": best_policy,
    "weights": weights,
    "order-test": order_test,
    "randomization-test": randomization_test,
    "diagnose": diagnose,
    "sensitivity": sensitivity,
    "plan": plan,
    "clusters": clusters,
    "assign": assign,
    "report": report,
    "demo": demo,
}
