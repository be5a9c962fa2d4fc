"""
Adds the bounds checks that cbmc leaves out.

cbmc checks `pointer->array[index]` only against the end of the whole object, so it would miss an
index that runs from one member of a struct into the next.
"""

import re

# A line marker, a literal, a word, an arrow, white space, or any other character.
TOKEN = re.compile(r"""^#.*\n|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\w+|->|\n|[ \t]+|.""",
                   re.MULTILINE)
CLOSERS = {"(": ")", "[": "]"}
KEYWORDS = ("return", "else", "do", "case", "sizeof", "if", "while", "for", "switch")

# A member that is a pointer has no length to check against.
CHECKED = ("({{ unsigned long proof_index = ({index}); __CPROVER_assert("
           "__builtin_types_compatible_p(__typeof__({array}), __typeof__(&{array}[0])) || "
           "proof_index < sizeof({array}) / sizeof({array}[0]), "
           '"the index lies within {member}"); proof_index; }})')


def rewrite(tokens: list[str], at: int, closer: str | None) -> tuple[str, int]:
    """Rewrites the tokens from `at` up to `closer`. Returns the text, and where the closer is."""
    pieces = []
    postfix = ""  # the expression so far, such as `a->b[1].c`
    member = ""  # the last member that it names
    while at < len(tokens) and tokens[at] != closer:
        token = text = tokens[at]
        if token in CLOSERS:
            inner, end = rewrite(tokens, at + 1, CLOSERS[token])
            # The compiler checks a number, which may also stand where no statement can.
            if token == "[" and member and not inner.isdigit():
                inner = CHECKED.format(index=inner, array=postfix, member=member)
            text = token + inner + CLOSERS[token]
            postfix += "".join(part for part in tokens[at:end + 1] if part[0] not in "#\n")
            at = end
        elif token in (".", "->"):
            # With nothing before it, a dot begins a designator.
            postfix += token if postfix else ""
        elif token.isidentifier() and postfix.endswith((".", "->")):
            postfix, member = postfix + token, token
        elif not token.isspace() and token[0] != "#":
            is_name = token.isidentifier() and token not in KEYWORDS and tokens[at - 1] != "."
            postfix, member = token if is_name else "", ""
        pieces.append(text)
        at += 1
    return "".join(pieces), at


def check_indexes(preprocessed: str) -> str:
    return rewrite(TOKEN.findall(preprocessed), 0, None)[0]
