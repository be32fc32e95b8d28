"""Finding the recordings of a batch."""

from topowarp_ros.io.recordings.collection import find_recordings


def make(folder, *names, text=""):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_every_kind_is_found_once_at_any_depth(tmp_path):
    make(tmp_path, "a/images/depth/0.png", "a/images/extra/1.bag", "a/flat/frame-0.color.png", "b/ep_10.mcap")
    make(tmp_path, "b/ep_2.mcap", "phone.r3d", "split/x_0.db3", "split/x_1.db3", "notes/a.md", ".hidden/a.bag")
    make(tmp_path, "out/a.bag", "earlier/summary.json", "earlier/bag/bag.db3", "metadata.yaml")
    make(tmp_path, "split/metadata.yaml", text="rosbag2_bagfile_information:")
    (tmp_path / "b/loop").symlink_to(tmp_path / "b")
    warnings = []
    found = find_recordings([tmp_path], tmp_path / "out", warnings.append)
    assert list(found) == ["a/flat", "a/images", "b/ep_2.mcap", "b/ep_10.mcap", "phone.r3d", "split"]
    assert all(path == tmp_path / name for name, path in found.items())
    assert warnings == [f"passed over {tmp_path / 'notes'}, which holds no recording"]


def test_a_list_counts_from_its_own_folder_and_equal_names_stay_apart(tmp_path):
    make(tmp_path, "c/take.bag")
    (tmp_path / "list.txt").write_text('# chosen\r\na/take\r\n\r\n"b b/take/"\r\na/take\r\n', "utf-16")
    found = find_recordings([tmp_path / "list.txt", tmp_path / "c/take.bag"], tmp_path / "out", print)
    assert found == {name: tmp_path / name for name in ("a/take", "b b/take", "c/take.bag")}
