"""Labels that say "nothing is known", in the words of people and of export programs."""

import re

_UNKNOWN = re.compile(
    r"unk?|ukn|unkn|unknown|unsure|uncertain|undetermined|indeterminate|blank|empty|null|nan|tbd|pending|refused"
    r"|unknown .*|lost( to follow ?up)?|n[adeikr]|nav|nask|asku|dk|dont ?know|do not know"
    r"|not sure|no (data|answer|information|response recorded)|ltfu"
    r"|not ?(done|known|applicable|assessed|assessable|available|evaluable|evaluated|recorded|reported|collected|asked)"
    r"|(un|non ?)(evaluable|assessable|available)|sysmis"
    r"|(user |system |sys )?miss(ing)?( .*)?|.* missing( value| data)?"
    r"|unbekannt|fehlend|inconnu|manquant|desconocido|9{2,}|[89]{3,}"
)
_NEVER_RANDOMIZED = re.compile(
    r"screen(ing)? ?fail\w*|scrnfail|run ?in ?fail\w*|unplanned( treatment)?|unplan|ineligible|nottrt"
    r"|(not|non|never) ?(randomi[sz]ed|assigned|assgn|allocated|treated|dosed|enrolled|eligible|included)"
    r"|withdr[ae]wn? consent|consent withdrawn|did not (receive|take|start) .*|no study (drug|medication|treatment).*"
    r"|un(randomi[sz]ed|assigned|allocated)|no (arm|group|assignment|allocation)"
    r"|.*\b(screen(ing)? ?fail|(not|never|before|prior to) randomi[sz]).*|(randomi[sz]ed|assigned)( but)? not \w+"
)


def _words(label: str) -> str:
    """Without case, brackets or other marks, so that <Missing> and ##USER_MISSING_99## are plain words."""
    return " ".join(re.sub(r"[\W_]+", " ", re.sub(r"['\u2019./]", "", label.casefold())).split())


def reads_as_unknown(label: str) -> bool:
    words = _words(label)
    if not words:
        return label.strip("?*_ ") == "" or label.startswith("--")  # a lone − or + is a test's result
    is_negative_code = re.fullmatch(r"-[0-9]{2,}|-[5-9]", label) is not None
    is_spreadsheet_error = re.fullmatch(r"#[A-Z/0]+[!?]", label) is not None
    parts = [_words(part) for part in re.split(r"[/(),;]", label) if part.strip()]  # as in Unknown/Not done
    is_in_words = _UNKNOWN.fullmatch(words) is not None or all(map(_UNKNOWN.fullmatch, parts))
    return is_negative_code or is_spreadsheet_error or is_in_words


def reads_as_never_randomized(label: str) -> bool:
    """`No treatment` and `Untreated` name real controls, and are not among these."""
    return _NEVER_RANDOMIZED.fullmatch(_words(label)) is not None
