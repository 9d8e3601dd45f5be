"""Windows and other queued records as bytes: JSON, through zlib, which adds a checksum."""

import json
import zlib
from types import MappingProxyType
from typing import Any

from ifms_daemon.pipeline.windows.records import FIELDS, Detail, Profile, Window
from ifms_daemon.store.sqlite.schema import DamageError
from ifms_daemon.store.tables.facts import text_of

# Words that zlib may refer to, so that no row spells them out. Every stored row needs it: never edit it.
_DICTIONARY = (
    b'[{"scans":10,"quality":"good","flags":"","method":"bayes","peak_mpa":0.0,"local_peak_mpa":0.0,'
    b'"line_load_kn_m":0.0,"force_kn":0.0,"centre_m":0.0,"local_peak_low_mpa":0.0,"local_peak_high_mpa":0.0,'
    b'"line_load_low_kn_m":0.0,"line_load_high_kn_m":0.0,"mean_line_load_kn_m":0.0,"opit1_peak_mpa":0.0,'
    b'"opit1_line_load_kn_m":0.0,"opit2_peak_mpa":0.0,"opit2_line_load_kn_m":0.0,"opit2_terms":null,'
    b'"sbt_peak_mpa":0.0,"ice_top_m":0.4,"ice_thickness_m":0.5,"calibration":"settings"},'
    b'{"R0":0.0,"H1":0.0,"H2":0.0,"H3":0.0,"H4":0.0,"H5":0.0,"H7":0.0,"V1":0.0,"V2":0.0,"V3":0.0},'
    b"[[0.0,0.0,0.0,0.0,0.0,0.0,0.001,0.002,0.003,-0.00"
)


def pack(document: object) -> bytes:
    packer = zlib.compressobj(wbits=12, memLevel=4, zdict=_DICTIONARY)
    return packer.compress(text_of(document).encode()) + packer.flush()


def unpack(body: bytes) -> Any:
    return json.loads(decompress(body))


def decompress(body: bytes) -> bytes:
    """Return a packed record's JSON. Raises DamageError if it fails its checksum."""
    unpacker = zlib.decompressobj(zdict=_DICTIONARY)
    try:
        text = unpacker.decompress(body)
    except (zlib.error, TypeError) as error:
        raise DamageError(f"a stored record is garbled: {error}") from None
    if not unpacker.eof:
        raise DamageError("a stored record is cut short")
    return text


def pack_window(window: Window) -> bytes:
    if window.detail is None:
        return pack([dict(window.fields), None, None])
    profile = window.detail.profile
    curves = profile and (profile.pressure_mpa, profile.low_mpa, profile.high_mpa)
    return pack([dict(window.fields), dict(window.detail.microstrain), curves])


def unpack_window(time_us: int, body: bytes) -> Window:
    fields, microstrain, curves = unpack(body)
    profile = curves and Profile(*(curve and tuple(curve) for curve in curves))
    detail = None if microstrain is None else Detail(profile, microstrain)
    # A field that a later release adds is unknown in older rows.
    return Window(time_us, MappingProxyType(dict.fromkeys(FIELDS) | fields), detail)
