"""One module a command, each with a one-line docstring, `add_arguments` and `run`."""

from polars_offpolicy._cli.commands import (
    curve,
    demo,
    diagnose,
    order_test,
    plan,
    report,
    sensitivity,
    transport,
    weights,
)

COMMANDS = {
    "transport": transport,
    "curve": curve,
    "weights": weights,
    "order-test": order_test,
    "diagnose": diagnose,
    "sensitivity": sensitivity,
    "plan": plan,
    "report": report,
    "demo": demo,
}
