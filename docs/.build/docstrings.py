"""A Griffe extension: the reference shows what `help` shows, inherited arguments included."""

import inspect

import griffe


class AsInHelp(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        if any("inherit_arguments" in str(each.value) for each in func.decorators):
            func.docstring.value = inspect.getdoc(griffe.dynamic_import(func.path))
        # The annotations are private aliases; the descriptions say what is accepted.
        for parameter in func.parameters:
            parameter.annotation = None
        if str(func.returns) == "Frame":
            func.returns = "DataFrame or LazyFrame"
