"""Every command, flag, module and name that release 0.1.0 documented is where it was."""

import importlib.util
import inspect
import json
import pkgutil
import re

import pytest

from phonobeat import cli

# Everything that these export, and the few names that the manual and the sample program take from elsewhere.
PACKAGES = ("phonobeat", "phonobeat.client", "phonobeat.simulator", "phonobeat.emulator")
OTHERS = (
    "phonobeat.pressure.estimate",
    "phonobeat.recordings.open_recording",
    "phonobeat.reference.djebbari.measure",
    "phonobeat.reference.djebbari.model_s2",
    "phonobeat.reference.djebbari.PAPER_TABLE_MS",
)
PAPERS = ("sun", "kosteley", "andreev", "djebbari", "distributions", "r_peaks")


def parameters(name):
    """Those that can be given by position, by keyword, and that must be given. Both releases run this."""
    import inspect
    import pkgutil

    found = pkgutil.resolve_name(name)
    if not callable(found) or (isinstance(found, type) and issubclass(found, Exception)):
        return [], [], []
    listed = [each for each in inspect.signature(found).parameters.values() if "*" not in str(each)[:1]]
    return (
        [each.name for each in listed if each.kind != each.KEYWORD_ONLY],
        [each.name for each in listed],
        [each.name for each in listed if each.default is each.empty],
    )


def flags(help_text):
    """Each option's choices: None if it takes no value, and empty if it takes any."""
    found = {}
    for names, value in re.findall(r"^  ((?:-\w, )?--[\w-]+)( \S+)?", help_text, re.MULTILINE):
        for name in names.split(", "):
            found[name] = set(value.strip(" {}").split(",")) if "{" in value else set() if value else None
    return found


def manual(old_source):
    return "\n".join(path.read_text() for path in sorted(old_source.rglob("*.md")))


def test_every_command_keeps_its_flags_and_their_choices(samples, capsys):
    pages = re.findall(r"^\$ phonobeat (.*)\n((?:(?!\$ ).*\n)*)", (samples / "help.txt").read_text(), re.MULTILINE)
    assert len(pages) == 15
    for words, then in pages:
        with pytest.raises(SystemExit, match="0"):
            cli.main(words.split())
        now = flags(capsys.readouterr().out)
        for flag, choices in flags(then).items():
            assert flag in now and (choices is None) == (now[flag] is None), f"{words}: {flag}"
            assert not now[flag] or (choices and choices <= now[flag]), f"{words}: {flag}"


def test_every_module_and_name_in_the_manual_is_there(old_source):
    text = manual(old_source)
    programs = set(re.findall(r"python -m (phonobeat[\w.]+)", text))
    names = set(re.findall(r"(?<![/\w.-])phonobeat(?:\.\w+)+", text)) - programs
    for module, imported in re.findall(r"from (phonobeat[\w.]*) import ([\w, ]+)", text):
        names |= {f"{module}.{name}" for name in imported.split(", ")}
    assert len(programs) == 4 and "phonobeat.client.connect" in names
    for name in (*names, *(f"phonobeat.reference.{paper}" for paper in PAPERS)):
        pkgutil.resolve_name(name)
    for program in programs:
        found = importlib.util.find_spec(program)
        if found.submodule_search_locations:
            assert importlib.util.find_spec(f"{program}.__main__"), program
        else:
            assert '__name__ == "__main__"' in found.loader.get_source(program), program


def test_every_make_target_is_there(old_source, request):
    then, now = (
        set(re.findall(r"^(\w+):", (root / "Makefile").read_text(), re.MULTILINE))
        for root in (old_source, request.config.rootpath)
    )
    assert "flash" in then and then <= now


def test_every_call_that_worked_still_binds_and_every_event_keeps_its_code(old_python):
    script = f"""
import importlib, json
from phonobeat_device import events
{inspect.getsource(parameters)}
names = [f"{{package}}.{{name}}" for package in {PACKAGES} for name in importlib.import_module(package).__all__]
codes = {{name: value for name, value in vars(events).items() if name.isupper() and type(value) is int}}
print(json.dumps([{{name: parameters(name) for name in [*names, *{OTHERS}]}}, codes]))
"""
    signatures, codes = json.loads(old_python(script))
    for name, (positional, named, required) in signatures.items():
        now = parameters(name)
        assert now[0][: len(positional)] == positional, name
        assert set(named) <= set(now[1]) and set(now[2]) <= set(required), name
    assert vars(pkgutil.resolve_name("phonobeat_device.events")).items() >= codes.items()
