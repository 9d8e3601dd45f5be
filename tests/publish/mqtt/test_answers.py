import socket
from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from ifms_daemon.publish.mqtt.answers import AnswerReader
from ifms_daemon.publish.mqtt.reasons import BrokerReason

PING_ANSWER = b"\xd0\x00"


def read_in_pieces(data, piece):
    """Return the first answer, and the bytes that were left on the socket."""
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        reader = AnswerReader()
        for start in range(0, len(data), piece):
            theirs.sendall(data[start : start + piece])
            with suppress(BlockingIOError):
                while (answer := reader.read(ours)) is None:
                    pass
                theirs.sendall(data[start + piece :])
                theirs.close()
                return answer, ours.recv(9999)
    return None, b""


@given(st.integers(1, 300))
def test_an_answer_is_read_in_any_pieces_and_nothing_beyond_it(piece):
    remark = b"\x1f\x00\xc8" + b"x" * 200
    body = b"\x00\x07\x95\xcb\x01" + remark
    answer, rest = read_in_pieces(PING_ANSWER + b"\x40\xd0\x01" + body + PING_ANSWER, piece)
    assert answer == (7, BrokerReason(0x95, f"Packet too large: {'x' * 200}")) and rest == PING_ANSWER


@given(st.binary(max_size=40), st.integers(1, 9))
def test_garbage_is_never_an_acknowledgement_unless_it_holds_one(data, piece):
    answer, _ = read_in_pieces(data, piece)
    assert (
        answer is None or answer.refusal or answer.message_id is None or any(b >> 4 in (4, 5) for b in data)
    )
