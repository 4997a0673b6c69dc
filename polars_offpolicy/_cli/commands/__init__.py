"""One module a command, each with a one-line docstring, `add_arguments` and `run`."""

from polars_offpolicy._cli.commands import (
    analyze,
    assign,
    best_policy,
    check,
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
    "analyze": analyze,
    "check": check,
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
