"""For the processes that tests start."""

# A first line for a short program, which would spend a fifth of its time in searching its imports for garbage.
NO_COLLECTOR = "import atexit, gc; gc.disable(); atexit.register(gc.freeze)"
