"""The module that runs each stage. Workers import this ahead of their first task."""

from importlib import import_module

from acddist.stage import declared

WORK = {name: import_module(stage.module) for name, stage in declared().items()}
