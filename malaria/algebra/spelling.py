"""How print spells names and products, and the plain spelling to suggest where that is ambiguous."""

import re
import unicodedata
from collections.abc import Collection

from malaria.errors import ModelError

RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
LOWERED = str.maketrans(RAISED, "0123456789-+")
NAME = r"[^\W\d](?:\w|[\u0300-\u036f])*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
SUBSCRIPTS = r"\[[^\[\]\n]*\]|(?<!_)\{[^{}\n]*\}"
DASHES = "−–—‐‑‒"
_JUXTAPOSED = "\0"
_CONTAINER = r"(?<![\w.$])((?i:p|pars?|parms?|params?|parameters|theta|args|opts|self|data))"
_FIELD = re.compile(rf"{_CONTAINER}(?:[$.]({NAME})|\[[\"']({NAME})[\"']\]|\[\[[\"']({NAME})[\"']\]\])")


def declared(name: str, names: Collection[str]) -> str | None:
    """The one name that ``name`` spells: a micro sign for mu, β for beta, or Sₕ for S_h."""
    if name in names:
        return name
    for fold in (lambda text: unicodedata.normalize("NFKC", text), in_latin):
        folded = fold(name)
        if len(alike := [other for other in names if fold(other) == folded]) == 1:
            return alike[0]
    return None


def in_latin(name: str) -> str:
    def spelled(letter: re.Match[str]) -> str:
        title = unicodedata.name(letter[0], "?")
        word = title.split()[-1].lower().replace("lamda", "lambda")
        return word.capitalize() if "CAPITAL" in title else word

    name = re.sub("(?<!_)([₀-ₜᵢ-ᵪ]+)", r"_\1", name)
    return re.sub("[Α-ω]", spelled, unicodedata.normalize("NFKC", name))


def factors(word: str, names: Collection[str]) -> list[str]:
    """The fewest names that run together to ``word``, as in βSI or muSh; none if there are no such names."""
    if name := declared(word, names):
        return [name]
    word = in_latin(word).replace("_", "")
    bare = {in_latin(name).replace("_", ""): name for name in names}
    best: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(word), 80) + 1):
        splits = [[*best[start], bare[word[start:end]]] for start in best if word[start:end] in bare]
        if splits:
            best[end] = min(splits, key=len)
    return best.get(len(word), [])


def without_latex(text: str) -> str:
    """LaTeX as plain text, with its products still unmarked."""
    text = re.sub(r"\\(left|right|[bB]igg?[lr]?|q?quad|nonumber|displaystyle)(?![A-Za-z])|\\[,;:! \\]|[$&]", " ", text)
    text = re.sub(r"\\(cdot|times)(?![A-Za-z])", "×", text).replace(r"\pm", "±").replace(r"\%", "%")
    for _ in range(20):  # from the innermost braces outwards
        text = re.sub(r"\\(?:mathrm|mathit|text|operatorname)\s*\{([^{}]*)\}", r"\1", text)
        text = re.sub(r"\\(tilde|hat|bar)\s*\{\\?([^{}]*)\}", r" \2\1", text)
        text = re.sub(r"\\dot\s*\{([^{}]*)\}(_\w+)?", r"\1\2'", re.sub(r"_\{(\w*)\}", r"_\1", text))
        text = re.sub(r"(\^|\\sqrt)\s*\{([^{}]*)\}", r"\1(\2)", text)
        text = re.sub(r"\\[dt]?frac\s*\{([^{}]*)\}\s*\{([^{}]*)\}", r"(\1)/(\2)", text)
    text = re.sub(r"(?<![\w)])\((\w+)\)", r"\1", text)
    return re.sub(r"\\(?:var)?(?=[A-Za-z])", " ", text).strip()


def without_containers(text: str, names: Collection[str] = ()) -> str:
    """Code's p$beta, P.beta and params["beta"] as beta. Where P is itself a name, P.beta may be a product."""
    if re.search(r"\\[A-Za-z]|(?<!\w)\$", text):  # LaTeX
        return text
    return _FIELD.sub(lambda m: m[0] if m[1] in names and "." in m[0] else m[2] or m[3] or m[4], text)


def checked_numbers(text: str) -> str:
    """A formula with 0·25 as 0.25. Printed numbers that would be misread as arithmetic are refused."""
    text = re.sub(r"(?<![\w.])(0|[0-9]+(?=[·⋅∙]0))[·⋅∙](?=[0-9])", r"\1.", text)
    if lost := re.search(rf"(?<=[0-9])\s*(?:[×·⋅∙]\s*10[-{DASHES}]|\*\s*10[{DASHES}])([0-9]+)(?![0-9.])", text):
        raise ModelError(f"{lost[0].strip()!r} looks like a power of ten; write *10^-{lost[1]}, or *10 - {lost[1]}")
    for dot in re.finditer(rf"(?<![\w.])([0-9]+)[·⋅∙](?!365|10(?:\^|\*\*|[{RAISED}]))([0-9]+)(?![0-9.])", text):
        if not re.search(r"/\s*\($", text[: dot.start()]):
            raise ModelError(f"{dot[0]} is ambiguous; write {dot[1]}.{dot[2]} or {dot[1]}*{dot[2]}")
    return text


def with_products(tokens: list[str], names: Collection[str], functions: Collection[str]) -> str:
    """The formula with every product sign put in. Where a/b c has two readings, both."""
    marked: list[str] = []
    for token, following in zip(tokens[:200], [*tokens[1:201], ""], strict=False):
        is_power_of_e = following in ("^", "**") and token.endswith("e") and not factors(token, names)
        if is_power_of_e and (token == "e" or factors(token[:-1], names)):
            parts = [*factors(token[:-1], names), "exp"]
        else:
            parts = (re.fullmatch(NAME, token) and token not in functions and factors(token, names)) or [token]
        for part in parts:
            last = marked[-1] if marked else ""
            is_call = last.rpartition(".")[2] in functions and last not in names
            if re.match(r"[\w.)\]}]", last) and re.match(r"[\w.(\[{]", part) and not is_call:
                marked.append(_JUXTAPOSED)
            marked.append(part)
    for k in reversed(range(len(marked) - 1)):
        if marked[k] == "exp" and marked[k + 1] in ("^", "**"):
            end = _end_of_run(marked, k + 2)
            inner = marked[k + 2 : end]
            if inner[:1] in (["("], ["{"]):
                end = _end_of_run(marked, k + 2, whole=False)
                inner = marked[k + 3 : end - 1]
            marked[k + 1 : end] = ["(", *inner, ")"]
    grouped = list(marked)
    for k in reversed(range(len(marked))):
        if marked[k] == "/" and (end := _end_of_run(grouped, k + 1)) > _end_of_run(grouped, k + 1, whole=False):
            grouped[k + 1 : end] = ["(", *grouped[k + 1 : end], ")"]
    return " or ".join(dict.fromkeys([_joined(grouped), _joined(marked)])) + (" ..." if len(tokens) > 200 else "")


def _end_of_run(tokens: list[str], start: int, *, whole: bool = True) -> int:
    """Where the factors written side by side from ``start`` end, or without ``whole`` the first of them."""
    depth = 0
    for k in range(start, len(tokens)):
        depth += (tokens[k] in "([{") - (tokens[k] in ")]}")
        ends = tokens[k] in ("+", "-", "*", "/", ",") or (tokens[k] == _JUXTAPOSED and not whole)
        if depth < 0 or (depth == 0 and ends and k > start and tokens[k - 1] not in ("^", "**")):
            return k
    return len(tokens)


def _joined(tokens: list[str]) -> str:
    text = "".join(
        f" {token} " if token in "+-" and re.match(r"[\w.)\]}]", before) else token
        for before, token in zip(["", *tokens], tokens, strict=False)
    )
    return text.replace(_JUXTAPOSED, "*").replace(",", ", ")
