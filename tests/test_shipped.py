"""The shipped models, on the inputs that trip other recognisers."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import onnxruntime
import pytest
from helpers import ROOT, as_dataset, drawn, image_bytes, tiny_config, write_jsonl
from PIL import Image, ImageOps

from hccr_jax import HccrError, Recognizer, evaluate, export, load_config, load_dataset, train
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.synthesis.writers import corners, synthetic_dataset
from hccr_jax.data.templates import template
from hccr_jax.features.featuriser import densify
from hccr_jax.formats.options import ReadOptions
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.models.shipped import SHIPPED

CLEAN = drawn("永")
BIG = template("大")


def photograph():
    ink = 1 - np.asarray(ImageOps.expand(drawn("永", 300, 9), (250, 150), 255))[..., None] / 255
    light = np.linspace(1, 0.45, 800)[None, :, None] * np.linspace(0.85, 1, 600)[:, None, None]
    colours = (np.array([235, 220, 180]) * (1 - ink) + np.array([30, 50, 150]) * ink) * light
    pixels = np.clip(np.random.default_rng(0).normal(colours, 5), 0, 255).astype(np.uint8)
    exif = Image.Exif()
    exif[0x0112] = 6
    return image_bytes(Image.fromarray(pixels).transpose(Image.Transpose.ROTATE_90), "JPEG", exif=exif)


def filling(character):
    """Its template, enlarged to fill the square."""
    return [0.04 + 0.92 * stroke for stroke in as_dataset(template(character)).strokes(0)]


def in_a_corner():
    page = Image.new("L", (800, 600), 255)
    page.paste(drawn("永", 48, 2), (5, 5))
    page.paste(0, (500, 400, 504, 404))
    return page


FILES = {"ink": (8, 10_525), "ink-free": (5, 10_525), "image": (8, 10_525), "online": (4, 3755), "offline": (4, 3755)}


@pytest.mark.parametrize("name", SHIPPED)
def test_the_files_are_small_complete_and_marked(name):
    (model,), (megabytes, classes) = Recognizer.load(name).classifiers, FILES[name]
    assert SHIPPED[name].stat().st_size <= megabytes * 1e6
    assert len(model.vocabulary) == len(model.class_means) == classes
    card = SHIPPED[name].with_suffix(".md").read_text("utf-8")
    assert ("research use only" in model.notice.lower()) == ("**Research use only.**" in card) == (name != "ink-free")


def test_net_i_is_the_papers_network_and_reads_neat_ink():
    recognizer = Recognizer.load(ROOT / "models/net-i.npz")
    (model,), paper = recognizer.classifiers, load_config("dropsample:I")
    assert (model.config.model.layers, model.config.features) == (paper.model.layers, paper.features)
    assert "research use only" in recognizer.notice.lower()
    assert [recognizer.recognize(template(character))[0].text for character in "永我座"] == list("永我座")


@pytest.mark.parametrize(
    ("ink", "label"),
    [
        ([[(0, 5), (90, 5)]], "一"),
        (BIG[::-1], "大"),
        ([BIG[0][::-1], *BIG[1:]], "大"),
        ([BIG[0], BIG[1][:4], BIG[1][3:], BIG[2]], "大"),
        ([np.concatenate(BIG[:2]), BIG[2]], "大"),
        ([[(0, 0), (0, 80), (95, 80), (95, 0), (0, 0)]], "口"),
        ([*BIG, [(0.48, 0.85)]], "太"),
        ([corners(stroke, 0.04) for stroke in template("我")], "我"),
        ([np.concatenate(np.linspace(own[:-1], own[1:], 30, axis=1)) for own in template("我")], "我"),
        ([np.repeat(stroke, 9, axis=0) for stroke in template("我")], "我"),
        (np.array([[(0, 50, 0), (99, 50, 1)], [(50, 0, 2), (50, 99, 3)]]), "十"),
    ],
    ids=[
        "level",
        "order",
        "backwards",
        "split",
        "joined",
        "one-stroke",
        "dot",
        "corners",
        "dense",
        "repeated",
        "array",
    ],
)
def test_ink_however_written(shipped, ink, label):
    assert shipped.recognize(ink)[0].text == label


def test_a_single_point_has_finite_scores(shipped):
    found = shipped.recognize([[(4, 4)]], top=99_999)
    assert sum(score for _, score in found) + found.no_character == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "image",
    [
        ImageOps.invert(CLEAN),
        *(
            Image.merge("RGBA", [Image.new("L", CLEAN.size, level)] * 3 + [ImageOps.invert(CLEAN)])
            for level in (0, 255)
        ),
        ImageOps.expand(CLEAN.convert("RGBA"), 80, (0, 0, 0, 0)),
        image_bytes(CLEAN.convert("P"), "GIF", transparency=255),
        image_bytes(CLEAN.convert("1"), "BMP"),
        image_bytes(Image.fromarray(np.asarray(CLEAN).astype(np.uint16) * 257)),
        image_bytes(CLEAN.convert("CMYK"), "TIFF"),
        CLEAN.crop(ImageOps.invert(CLEAN).getbbox()),
        np.asarray(CLEAN) < 128,
        np.asarray(CLEAN.convert("RGB")),
        np.asarray(CLEAN.convert("RGB")) / 255,
        np.asarray(CLEAN)[None] / 127.5 - 1,
    ],
    ids=[
        "inverted",
        "alpha",
        "white-alpha",
        "card",
        "palette",
        "1-bit",
        "16-bit",
        "cmyk",
        "tight",
        "mask",
        "rgb",
        "floats",
        "signed",
    ],
)
def test_an_image_however_saved_gives_the_same_ink(shipped, image):
    """Thresholding shows that the pixels are read alike. The finder's network may differ a little with the colours."""
    plain, found = (dataset_of([image, CLEAN], ReadOptions(find_character=each)).images for each in (False, True))
    np.testing.assert_allclose(*plain, atol=1)
    assert np.corrcoef(found.reshape(2, -1))[0, 1] > 0.9
    assert shipped.recognize(image)[0] == ("永", pytest.approx(shipped.recognize(CLEAN)[0].score, abs=0.02))


@pytest.mark.parametrize(
    ("make", "label"),
    [
        (in_a_corner, "永"),
        (photograph, "永"),
        (lambda: drawn("永", 2000, 2), "永"),
        (lambda: drawn(filling("大"), 100, 20), "大"),
        (lambda: drawn("一"), "一"),
        (lambda: drawn("三"), "三"),
    ],
    ids=["corner", "photograph", "hairline", "marker", "level", "apart"],
)
def test_awkward_images_are_recognised(shipped, make, label):
    assert shipped.recognize(make())[0].text == label


def test_a_blank_page_gets_a_message(shipped, hccr, tmp_path):
    noisy = np.random.default_rng(0).normal(np.linspace(150, 220, 400), 4, (300, 400)).astype(np.uint8)
    for page in (np.full((50, 50), 255), noisy):
        with pytest.raises(HccrError, match="Character 1: it is blank"):
            shipped.recognize(page)
    CLEAN.save(tmp_path / "a.png")
    Image.fromarray(noisy).save(tmp_path / "b.jpg")
    code, lines, _ = hccr("recognize", "--json", "a.png", "b.jpg")
    assert (code, [line["status"] for line in lines], lines[0]["candidates"][0]["text"]) == (0, ["ok", "blank"], "永")


def test_mixed_batches_paths_threads_and_allowed_sets(shipped, tmp_path):
    drawn("水").save(tmp_path / "a.png")
    (tmp_path / "a.json").write_text(json.dumps([stroke.tolist() for stroke in template("火")]))
    given = [BIG, CLEAN, tmp_path / "a.png", str(tmp_path / "a.json")]
    together = shipped.recognize_batch(given)
    assert [candidates[0].text for candidates in together] == list("大永水火")
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(shipped.recognize, given * 8)) == together * 8
    allowed = shipped.recognize(BIG, only="太犬😀")
    assert ({text for text, _ in allowed}, sum(score for _, score in allowed)) == (
        set("太犬"),
        pytest.approx(1, abs=0.01),
    )


def test_a_batch_of_1_or_256_scores_alike_and_lengths_compile_nothing(shipped, caplog):
    dataset = synthetic_dataset(256, 1, "test")
    together = np.concatenate(list(shipped.log_probabilities(dataset)))
    shipped.recognize(BIG)
    with jax.log_compiles():
        alone = [next(shipped.log_probabilities(dataset.select([at])))[0] for at in range(0, 256, 16)]
        shipped.recognize([np.random.default_rng(0).random((5000, 2))])
    np.testing.assert_allclose(alone, together[::16], atol=2e-3)
    assert "Compiling" not in caplog.text


def test_an_ink_model_refuses_images(hccr, trained, tmp_path):
    CLEAN.save(tmp_path / "a.png")
    assert "a.png: it holds images, but the model reads ink" in hccr("recognize", "--model", trained, "a.png")[2]


def test_a_folder_named_online_does_not_hide_the_model(hccr, tmp_path):
    (tmp_path / "online").mkdir()
    write_jsonl(tmp_path / "online/ink.jsonl", synthetic_dataset(8, 1, "test"))
    assert hccr("evaluate", "--model", "online", "--json", "online")[1][0]["top1"] == 1


def test_fine_tuning_on_three_new_classes_with_five_samples_each(tmp_path):
    shapes = {
        "△": [(0, 1), (0.5, 0), (1, 1), (0, 1)],
        "N": [(0, 1), (0, 0), (1, 1), (1, 0)],
        "✓": [(0, 0.5), (0.3, 1), (1, 0)],
    }
    rng = np.random.default_rng(0)
    lines = [
        {"label": label, "strokes": [rng.normal(shape, 0.05).tolist()]}
        for label, shape in shapes.items()
        for _ in range(5)
    ]
    (tmp_path / "new.json").write_text(json.dumps(lines))
    train(load_config("online:finetune", {"data.train": tmp_path / "new.json", "train.steps": 30}), tmp_path / "run")
    tuned = Recognizer.load(tmp_path / "run")
    assert [tuned.recognize([shape])[0].text for shape in shapes.values()] == list(shapes)
    ours, theirs = tuned.classifiers[0], Recognizer.load("online").classifiers[0]
    np.testing.assert_array_equal(
        ours.variables["weights"]["layer2"]["kernel"], theirs.variables["weights"]["layer2"]["kernel"]
    )
    assert ours.notice == theirs.notice
    with pytest.raises(HccrError, match=r"online: training cannot start from it, as its model\.layers is"):
        train(tiny_config({"model.start_from": "online"}), tmp_path / "other")


def test_eight_bits_are_small_and_close(hccr, trained, tmp_path):
    assert hccr("export", trained, "small.npz")[0] == 0
    assert (tmp_path / "small.npz").stat().st_size < 0.45 * (trained / "model.npz").stat().st_size
    dataset = synthetic_dataset(8, 1, "test")
    ours, theirs = (np.exp(next(Recognizer.load(each).log_probabilities(dataset))) for each in ("small.npz", trained))
    np.testing.assert_allclose(ours, theirs, atol=0.02)
    assert "the model itself" in hccr("export", shutil.copy(trained / "model.npz", "a.npz"), "a.npz")[2]


@pytest.mark.parametrize(
    "changes",
    [
        {"model.layers": "8C3-MP2-12C2-SSMP1.5-D0.1-32FC", "model.leak": 0.3, "model.initialisation": "gaussian"},
        {"model.layers": "9FC-7L", "model.lda": 5, "model.tune_lda": True, "model.activation": "sigmoid"},
    ],
    ids=["convolutions", "lda"],
)
def test_onnx_agrees(changes, tmp_path):
    model, dataset = Classifier(tiny_config(changes), "啊阿埃"), synthetic_dataset(2, 1)
    rng = np.random.default_rng(0)
    model.variables = jax.tree.map(lambda x: np.float32(x + rng.normal(0, 0.1, x.shape)), model.variables)
    save_model(model, tmp_path / "model.npz")
    export(tmp_path / "model.npz", tmp_path / "model.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    features = np.asarray(densify(model.featuriser(dataset.batch(np.arange(2), model.featuriser.points))))
    ours = np.exp(np.concatenate(list(model.log_probabilities(dataset))))
    np.testing.assert_allclose(session.run(None, {"features": features})[0], ours, atol=1e-4)
    described = session.get_modelmeta().custom_metadata_map
    assert (json.loads(described["vocabulary"]), json.loads(described["input"])["shape"]) == (
        list("啊阿埃"),
        [26, 26, 3],
    )


@pytest.mark.parametrize(
    ("data", "least"), [("olhwdb11/valid", 0.95), ("casual/tomoe.jsonl", 0.96), ("icdar2013-offline", 0.94)]
)
def test_real_handwriting(shipped, real_data, data, least):
    """A guard against damage to the files or the features. The model cards have the full figures."""
    dataset = load_dataset(real_data / data)
    assert evaluate(shipped, dataset.select(slice(None, None, max(len(dataset) // 1900, 1)))).summary()["top1"] >= least


def test_onnx_runtime_is_told_not_to_report_its_use():
    program = "import os, hccr_jax.kernels.onnx_runtime; print(os.environ['ORT_DISABLE_TELEMETRY'])"
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).strip() == "1"


def test_a_long_batch_keeps_its_order(shipped):
    texts = np.random.default_rng(0).choice(list("大永水火"), 1000).tolist()
    inks = {text: [stroke.tolist() for stroke in template(text)] for text in set(texts)}
    assert [found.text for (found,) in shipped.recognize_batch([inks[text] for text in texts], top=1)] == texts
