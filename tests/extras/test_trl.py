import json
import runpy
import sys
from pathlib import Path

import datasets
import pytest
from tokenizers import Tokenizer, models, pre_tokenizers
from transformers import LlamaConfig, LlamaForCausalLM, PreTrainedTokenizerFast, set_seed

EXAMPLE = Path(__file__).parents[2] / "examples/language_model/train.py"


def save_tiny_model(folder):
    words = ["<eos>", "<unk>", "up", "right", "down", "left", *"#_O√XPS="]
    tokenizer = Tokenizer(models.WordLevel({word: at for at, word in enumerate(words)}, "<unk>"))
    tokenizer.pre_tokenizer = pre_tokenizers.WhitespaceSplit()
    wrapped = PreTrainedTokenizerFast(
        tokenizer_object=tokenizer, eos_token="<eos>", pad_token="<eos>", unk_token="<unk>"
    )
    wrapped.chat_template = "{% for message in messages %}{{ message.content }} {% endfor %}"
    wrapped.save_pretrained(folder)
    set_seed(0)
    sizes = {"hidden_size": 32, "intermediate_size": 64, "num_attention_heads": 2}
    config = LlamaConfig(vocab_size=len(words), num_hidden_layers=2, eos_token_id=0, **sizes)
    LlamaForCausalLM(config).save_pretrained(folder)


def test_the_example_trains_with_our_reward_and_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path / "cache")
    save_tiny_model("tiny")

    def run(more=""):
        line = "--model tiny --out run --max-moves 2 --sft-steps 60 --sft-rate 0.01 --grpo-steps 10"
        monkeypatch.setattr(sys, "argv", ["train.py", *f"{line} --eval-levels 40 {more}".split()])
        runpy.run_path(str(EXAMPLE), run_name="__main__")
        return json.loads(Path("run/results.json").read_text())

    results = run()
    assert "after GRPO" in capsys.readouterr().out
    assert 0 < results["best constant reply"] < 0.5
    assert results["after fine-tuning"] > results["before training"]
    (state,) = Path("run/grpo-checkpoints").glob("*/trainer_state.json")
    logged = json.loads(state.read_text())["log_history"][0]
    assert logged["rewards/sokoban/mean"] >= logged["sokoban/solved"] > 0
    assert {name: len(rows) for name, rows in datasets.load_dataset("run/data").items()} == {
        "train": 520,
        "test": 40,
    }

    unfinished = {name: value for name, value in results.items() if name != "after GRPO"}
    Path("run/results.json").write_text(json.dumps(unfinished))
    assert run() == results
    with pytest.raises(SystemExit, match="other settings"):
        run("--seed 1")
