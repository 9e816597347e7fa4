"""Write docs/environments/: `python -m scripts.environment_pages [--text-only]`."""

import argparse

from oltsp_env.tasks.ids import IDS
from scripts.environment_pages.animations import save_animation
from scripts.environment_pages.pages import FOLDER, all_pages


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the manual's page for each Gymnasium id.")
    parser.add_argument("--text-only", action="store_true", help="keep the present animations")
    text_only = parser.parse_args().text_only
    FOLDER.mkdir(exist_ok=True)
    for name, text in all_pages().items():
        (FOLDER / name).write_text(text, "utf-8")
    if not text_only:
        for env_id, kind in IDS.items():
            save_animation(env_id, FOLDER / f"{kind}.gif")


if __name__ == "__main__":
    main()
