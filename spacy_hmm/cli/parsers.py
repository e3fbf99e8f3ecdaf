"""Choosing the pipeline that `spacy-hmm parse` runs."""

from __future__ import annotations

from spacy.language import Language

from spacy_hmm.cli import models
from spacy_hmm.errors import SettingError, check_choice

TERMINALS = ("words", "tags")


def load_parser(
    model: str | None, grammar: str | None, terminals: str | None, with_heads: bool
) -> Language:
    if grammar is not None:
        return _load_with_grammar(model, grammar, terminals)
    if terminals is not None:
        raise SettingError("--terminals describes a grammar. Give --grammar too, or leave it out.")
    nlp = models.load_pipeline(model, models.ALL_FOUR if with_heads else models.PARSER)
    if not with_heads and not models.find_components(nlp, models.CONSTITUENCY_PARSERS):
        raise SettingError(
            f"{model} has no constituency parser. Add the bundled one: --model {model}+pcfg_parser"
        )
    return nlp


def _load_with_grammar(model: str | None, grammar: str, terminals: str | None) -> Language:
    """The grammar takes the place of the model's own parser."""
    terminals = terminals or _detect_terminals(grammar)
    check_choice("--terminals", terminals, TERMINALS)
    nlp = models.load_pipeline(model, models.TAGGERS if terminals == "tags" else ())
    for name in models.find_components(nlp, models.CONSTITUENCY_PARSERS):
        nlp.remove_pipe(name)
    heads = models.find_components(nlp, ["head_dependencies"])
    settings = {"grammar": grammar, "terminals": terminals}
    models.add_component(nlp, "pcfg_parser", settings, before=heads[0] if heads else None)
    return nlp


def _detect_terminals(grammar: str) -> str:
    return "words"
