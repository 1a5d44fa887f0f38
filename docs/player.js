// Plays an exported model in a browser. Load onnxruntime-web first, which defines `ort`.
const ARRAYS = { float32: Float32Array, int64: BigInt64Array, bool: Uint8Array, uint8: Uint8Array };

function draw(chances) {
  let left = Math.random();
  const found = chances.findIndex((chance) => (left -= chance) < 0);
  return found >= 0 ? found : chances.findLastIndex((chance) => chance > 0);
}

function tensor({ type, shape }, value) {
  const numbers = [value].flat(Infinity).map(type === "int64" ? BigInt : Number);
  return new ort.Tensor(type, ARRAYS[type].from(numbers), [1, ...shape.slice(1)]);
}

// `name` is the path of the two files, without .onnx and .json.
async function loadPlayer(name) {
  const facts = await (await fetch(`${name}.json`)).json();
  const session = await ort.InferenceSession.create(`${name}.onnx`);
  const memorySize = facts.inputs.find((input) => input.name === "memory")?.shape[1] ?? 0;
  const own = {};
  const player = {
    // Call this before each episode.
    reset() {
      Object.assign(own, { agent: 1 + draw(facts.last_mixture), memory: Array(memorySize).fill(0) });
    },
    // `given` has a number, or nested arrays of them, for each input but `agent` and `memory`.
    async choose(given) {
      const values = { ...own, ...given };
      const outputs = await session.run(
        Object.fromEntries(facts.inputs.map((input) => [input.name, tensor(input, values[input.name])])),
      );
      if (memorySize) own.memory = [...outputs.next_memory.data];
      const chances = [...outputs.probabilities.data];
      const action = draw(chances);
      return { action, name: facts.actions[action], chances };
    },
  };
  player.reset();
  return player;
}
