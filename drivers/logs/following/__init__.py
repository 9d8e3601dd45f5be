"""Read a log while another program is still writing it."""
