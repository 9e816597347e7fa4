"""Choosing the matplotlib writer that turns frames into a .gif or .mp4 file."""

import shutil

from matplotlib.animation import AbstractMovieWriter, FFMpegWriter, PillowWriter

FILM_ENDINGS = ".gif", ".mp4"
FRAMES_A_SECOND = 12.5  # A GIF counts in hundredths of a second.


def writer_for(ending: str) -> AbstractMovieWriter:
    """Return a new writer for animations whose file name ends in ".gif" or ".mp4".

    Raises
    ------
    ValueError
        If the ending is ".mp4" and no ffmpeg can be found.
    """
    kind = PillowWriter if ending == ".gif" else _ffmpeg_writer()
    return kind(FRAMES_A_SECOND)  # type: ignore[arg-type]


def _ffmpeg_writer() -> type[FFMpegWriter]:
    """Return a matplotlib writer class that makes .mp4 files with the program ffmpeg.

    It uses the ffmpeg that matplotlib finds, or else that of the package imageio-ffmpeg. If there
    is neither, it is a `ValueError`.
    """
    if FFMpegWriter.isAvailable():
        return FFMpegWriter
    program = _packaged_ffmpeg()
    if program is None:
        raise ValueError(
            ".mp4 needs ffmpeg, which was not found: run `pip install imageio-ffmpeg`, put ffmpeg "
            "on the PATH, or save a .gif"
        )

    # Naming the program in matplotlib's settings would change the user's own animations too.
    class PackagedWriter(FFMpegWriter):
        @classmethod
        def bin_path(cls) -> str:
            return str(program)

    return PackagedWriter


def _packaged_ffmpeg() -> str | None:
    """Return the path of the ffmpeg program of the package imageio-ffmpeg, or None without one."""
    try:
        import imageio_ffmpeg

        return shutil.which(imageio_ffmpeg.get_ffmpeg_exe())
    except (ImportError, RuntimeError):  # The package may be installed without its program.
        return None
