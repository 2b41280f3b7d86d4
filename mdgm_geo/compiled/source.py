"""The source that compiled code can depend on, which keys its cache."""

import ast
import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_FOLDERS = ("families", "graphs", "models", "predictor", "sampling")
_KERNEL_OR_STATE = re.compile(r"compiled\.jit import|\(NamedTuple\)")


def kernel_files() -> list[Path]:
    """A test checks that every kernel, and every constant that one reads, is defined in one of these."""
    others = [path for name in _FOLDERS for path in (_PACKAGE / name).rglob("*.py")]
    holding = [path for path in others if _KERNEL_OR_STATE.search(path.read_text("utf-8"))]
    return sorted([*Path(__file__).parent.glob("*.py"), *holding])


def kernel_source() -> str:
    """Comments and layout are left out. So is text, which no kernel holds, bar the instructions here."""
    trees = {path: ast.parse(path.read_text("utf-8")) for path in kernel_files()}
    return "\n".join(
        ast.dump(tree if path.parent.name == "compiled" else _WithoutText().visit(tree))
        for path, tree in trees.items()
    )


class _WithoutText(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.Constant:
        return ast.Constant("") if isinstance(node.value, str) else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.Constant:
        return ast.Constant("")
