"""Teach a small language model to solve small levels: supervised fine-tuning, then GRPO.

It needs the `trl` extra, and is sized for two CPU cores. Run it again with the same `--out` to go
on from the last checkpoint. The rates are written to `results.json` there.

To save time, the model trains on the board alone, without the rules, and answers with bare moves.
"""

import argparse
import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import torch
from datasets import load_dataset
from transformers import AutoModelForCausalLM, AutoTokenizer
from transformers.trainer_utils import get_last_checkpoint
from trl import GRPOConfig, GRPOTrainer, SFTConfig, SFTTrainer

from sokoban_env.adapters import TRLReward
from sokoban_env.text import parse_reply, score_reply

WORDS = ("up", "right", "down", "left")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--model", default="HuggingFaceTB/SmolLM2-135M-Instruct")
parser.add_argument("--out", type=Path, default=Path("runs/language_model"))
parser.add_argument("--max-moves", type=int, default=4, help="of a level's solution and a reply")
parser.add_argument("--sft-steps", type=int, default=1000)
parser.add_argument("--sft-rate", type=float, default=2e-4, help="the learning rate")
parser.add_argument("--grpo-steps", type=int, default=100)
parser.add_argument("--grpo-rate", type=float, default=1e-5, help="the learning rate")
parser.add_argument("--eval-levels", type=int, default=400)
parser.add_argument("--eval-split", choices=["valid", "test"], default="test", help="tune on valid")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

SFT_BATCH, GRPO_PROMPTS, GRPO_GROUP = 8, 4, 8
SFT_LEVELS, GRPO_LEVELS = SFT_BATCH * args.sft_steps, GRPO_PROMPTS * args.grpo_steps


def make_data():
    """Distinct levels. The splits share no room, so the test levels are unseen."""
    files = {name: args.out / "data" / f"{name}.jsonl" for name in ("train", args.eval_split)}
    if not all(path.exists() for path in files.values()):
        options = (
            f"--size 6x6 --boxes 1 --solution-moves 1-{args.max_moves} --seed {args.seed} "
            f"--split train={SFT_LEVELS + GRPO_LEVELS},{args.eval_split}={args.eval_levels} "
            "--symbols llm --text-layout spaced --force"
        )
        command = [sys.executable, "-m", "sokoban_cli", "generate", *options.split()]
        subprocess.run([*command, "--out", args.out / "data"], check=True)
    data = load_dataset("json", data_files={name: str(path) for name, path in files.items()})
    return data["train"], data[args.eval_split]


def shortened(row):
    """The board without its outer wall, and the bare moves: one token for each cell and move."""
    lines = row["prompt"].rpartition("\n\n")[2].split("\n")
    board = "\n".join(line[1:-2] for line in lines[1:-1])
    moves = "".join(f" {WORDS[move]}" for move in parse_reply(row["completion"]))
    return {"prompt": f"{board} =", "completion": moves}


def solve_rate(replies, rows):
    pairs = zip(rows["board"], replies, strict=True)
    return sum(score_reply(*pair, max_moves=args.max_moves).solved for pair in pairs) / len(rows)


def best_constant_rate(rows):
    """Tries every reply of the full length. Play stops at a solve, so no shorter one is better."""
    replies = map(" ".join, product(WORDS, repeat=args.max_moves))
    return max(solve_rate([reply] * len(rows), rows) for reply in replies)


def model_rate(path, prompts, rows, max_tokens):
    """With one greedy reply for each level."""
    model, replies = load(path), []
    for start in range(0, len(prompts), 32):
        batch = tokenizer(prompts[start : start + 32], padding=True, return_tensors="pt")
        tokens = model.generate(**batch, max_new_tokens=max_tokens, do_sample=False, use_cache=True)
        new_tokens = tokens[:, batch["input_ids"].shape[1] :]
        replies += tokenizer.batch_decode(new_tokens, skip_special_tokens=True)
    return solve_rate(replies, rows)


def load(path):
    model = AutoModelForCausalLM.from_pretrained(path, dtype=torch.float32)
    model.get_input_embeddings().requires_grad_(False)
    return model


def shared_settings(stage):
    return {
        "output_dir": args.out / f"{stage}-checkpoints",
        "seed": args.seed,
        "use_cpu": True,
        "bf16": False,
        "activation_checkpointing": False,
        "save_steps": 50,
        "save_total_limit": 1,
        "logging_steps": 10,
        "report_to": "none",
    }


def sft_trainer():
    config = SFTConfig(
        **shared_settings("sft"),
        max_steps=args.sft_steps,
        per_device_train_batch_size=SFT_BATCH,
        learning_rate=args.sft_rate,
        warmup_steps=10,
    )
    rows = train_rows.select(range(SFT_LEVELS))
    return SFTTrainer(load(args.model), config, train_dataset=rows, processing_class=tokenizer)


def grpo_trainer():
    config = GRPOConfig(
        **shared_settings("grpo"),
        max_steps=args.grpo_steps,
        per_device_train_batch_size=GRPO_PROMPTS * GRPO_GROUP,
        num_generations=GRPO_GROUP,
        max_completion_length=args.max_moves + 1,
        learning_rate=args.grpo_rate,
    )
    reward = TRLReward(partial=True, max_moves=args.max_moves)
    rows = train_rows.skip(SFT_LEVELS)
    return GRPOTrainer(load(args.out / "sft"), reward, config, rows, processing_class=tokenizer)


def trained_rate(stage, make_trainer):
    trainer = make_trainer()
    trainer.train(resume_from_checkpoint=get_last_checkpoint(trainer.args.output_dir))
    trainer.save_model(args.out / stage)
    prompts = [shortened(row)["prompt"] for row in eval_rows]
    return model_rate(args.out / stage, prompts, eval_rows, args.max_moves + 1)


def untrained_rate():
    """The model as it comes gets the whole prompt, with the rules, in its chat template."""
    chats = [[{"role": "user", "content": prompt}] for prompt in eval_rows["prompt"]]
    prompts = tokenizer.apply_chat_template(chats, tokenize=False, add_generation_prompt=True)
    return model_rate(args.model, prompts, eval_rows, 32)


def save(results):
    (args.out / "results.partial").write_text(json.dumps(results, indent=2))
    (args.out / "results.partial").replace(args.out / "results.json")


results = {"settings": vars(args) | {"out": None}}
if (args.out / "results.json").exists():
    stored = json.loads((args.out / "results.json").read_text())
    if stored["settings"] != results["settings"]:
        sys.exit(f"{args.out} holds a run with other settings: {stored['settings']}")
    results = stored
args.out.mkdir(parents=True, exist_ok=True)
save(results)

tokenizer = AutoTokenizer.from_pretrained(args.model, padding_side="left")
train_rows, eval_rows = make_data()
train_rows = train_rows.map(shortened)
stages = {
    "best constant reply": lambda: best_constant_rate(eval_rows),
    "before training": untrained_rate,
    "after fine-tuning": lambda: trained_rate("sft", sft_trainer),
    "after GRPO": lambda: trained_rate("grpo", grpo_trainer),
}
for name, measure in stages.items():
    if name not in results:
        results[name] = measure()
        save(results)
print(f"\nSolved, of {len(eval_rows)} unseen levels:")
for name in stages:
    print(f"{name}: {results[name]:.1%}")
