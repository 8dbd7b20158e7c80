"""`covadj learners`: what is installed, with its options."""

import json
from argparse import Namespace
from inspect import getdoc
from typing import Any

from covadj_core.cli.terminal import print_table, say
from covadj_core.contract.registry import Plugin, UnavailableError, installed_names, load_plugin


def main(_: Namespace) -> None:
    for name in installed_names():
        try:
            plugin = load_plugin(name)
            plugin.import_libraries()
        except UnavailableError as error:
            say(f"{name} (broken)", "bold red")
            say(f"Cannot be used: {error}\n")
        else:
            _describe(plugin)


def _describe(plugin: Plugin) -> None:
    learner, abilities = plugin.learner_class, plugin.learner_class.abilities
    say(f"{plugin.name} ({', '.join(f'{name} {version}' for name, version in plugin.versions().items())})", "bold")
    say((getdoc(learner) or "").partition("\n")[0])
    uses = ["standardization"] if abilities.selects_terms else []
    uses.append(f"aipw and tmle with{' or without' * abilities.parametric} cross-fitting; strong_null")
    say(f"Serves {'; '.join(uses)}.{'' if abilities.honours_forced else ' Takes no forced terms.'}")
    options = [
        (name, _kind(field), _default(field), field.get("description", ""))
        for name, field in learner.Options.model_json_schema().get("properties", {}).items()
    ]
    if options:
        print_table("", ["option", "takes", "default", "meaning"], options, text_columns=4)
    else:
        say("No options.\n")


def _kind(field: dict[str, Any]) -> str:
    if "enum" in field:
        return ", ".join(map(str, field["enum"]))
    if "anyOf" in field:
        return ", ".join(_kind(choice) for choice in field["anyOf"] if choice.get("type") != "null")
    return {"object": "mapping", "string": "text", "array": "list"}.get(field.get("type", ""), field.get("type", ""))


def _default(field: dict[str, Any]) -> str:
    return "" if field.get("default") is None else json.dumps(field["default"]).strip('"')
