import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import psutil
import pytest

from drivers.errors import InputError
from ifms_daemon.mechanics.plate import Gauge
from ifms_daemon.store import plate_models as models
from ifms_daemon.store.plate_models import ModelBuild, ensure_influence, load_influence
from tests.support.command import wait_for
from tests.support.plates import UNEVEN

TINY = replace(UNEVEN, height=0.4, rib_x=(0.2,), gauges=(Gauge("H", "horizontal", 0.2),))


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CACHE_DIRECTORY", str(tmp_path / "cache"))
    monkeypatch.setattr(models, "_loaded", {})
    return tmp_path / "cache"


def test_two_builds_at_once_leave_one_file_found_by_geometry(cache):
    assert load_influence(TINY) is None
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(ensure_influence, [TINY, TINY])
    assert first is second
    assert len(list(cache.iterdir())) == 1
    models._loaded.clear()
    renamed = replace(TINY, gauges=(Gauge("other", "horizontal", 0.2),))
    assert np.array_equal(load_influence(renamed).surface, first.surface)
    assert load_influence(replace(TINY, face_thickness=0.023)) is None


def test_a_damaged_file_is_built_again(cache):
    good = ensure_influence(TINY)
    (file,) = cache.iterdir()
    whole = file.read_bytes()
    for damaged in (b"", b"junk", whole[:-100], whole[:2000] + bytes(8) + whole[2008:]):
        file.write_bytes(damaged)
        models._loaded.clear()
        assert load_influence(TINY) is None
    assert np.array_equal(ensure_influence(TINY).strain, good.strain)
    assert len(file.read_bytes()) == len(whole)


def test_without_a_cache_folder_it_uses_the_data_folder_or_memory(cache, tmp_path):
    cache.write_text("not a folder")
    ensure_influence(TINY, tmp_path / "data")
    assert len(list((tmp_path / "data" / "models").iterdir())) == 1
    models._loaded.clear()
    assert ensure_influence(TINY, cache).strain.max() > 0


def test_the_daemons_build_is_tried_again_after_a_failure(monkeypatch):
    builder = models._BUILDER
    monkeypatch.setattr(models, "_RETRY_S", 0.05)
    monkeypatch.setattr(models, "_BUILDER", (sys.executable, "-c", "raise MemoryError"))
    with pytest.raises(InputError, match="MemoryError"):
        ensure_influence(TINY)

    async def fail_then_build():
        build = ModelBuild(TINY)
        assert build.state == "building"
        task = asyncio.create_task(build.run())
        await asyncio.to_thread(wait_for, lambda: build.state == "failed", "the failure")
        monkeypatch.setattr(models, "_BUILDER", builder)
        assert await task is load_influence(TINY)
        assert (build.state, build.trouble) == ("ready", None)

    asyncio.run(fail_then_build())


def test_cancelling_ends_the_builder(monkeypatch):
    monkeypatch.setattr(models, "_BUILDER", (sys.executable, "-c", "import time; time.sleep(600)"))
    before = set(psutil.Process().children())

    async def cancel():
        task = asyncio.create_task(ModelBuild(TINY).run())
        started = await asyncio.to_thread(wait_for, lambda: set(psutil.Process().children()) - before, "it")
        task.cancel()
        await asyncio.wait([task])
        return started.pop()

    assert not asyncio.run(cancel()).is_running()


def test_a_half_width_model_from_the_first_release_is_never_read(cache):
    good = ensure_influence(TINY)
    (file,) = cache.iterdir()
    assert not file.name.startswith("plate-v1-")
    np.savez(file, x=good.x, strain=good.strain, surface=good.surface[:, :, 30:])
    models._loaded.clear()
    assert load_influence(TINY) is None
