import signal


def heed_ctrl_c():
    """For `preexec_fn`: a shell makes background jobs, and so their children, ignore SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
