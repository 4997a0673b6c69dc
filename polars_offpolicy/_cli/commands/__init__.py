"""One module a command, each with a one-line docstring, `add_arguments` and `run`."""

from polars_offpolicy._cli.commands import curve, demo, order_test, transport, weights

COMMANDS = {
    "transport": transport,
    "curve": curve,
    "weights": weights,
    "order-test": order_test,
    "demo": demo,
}
