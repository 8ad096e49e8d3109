// The page's sounds. A browser allows none before the first key or click.

const PATTERNS = {
  reminder: { every_ms: Infinity, tones: [660] },
  prompt: { every_ms: 6000, tones: [880, 660, 880] },
  call: { every_ms: 2500, tones: [988, 988, 988, 0, 988, 988] },
};
const TONE_S = 0.17;

let audio = null,
  played_ms = -Infinity;

for (const type of ["keydown", "pointerup"])
  addEventListener(type, () => (audio ??= new AudioContext()).resume(), true);

export const canSound = () => audio !== null;

export function play(name) {
  played_ms = performance.now();
  if (audio?.state !== "running") return;
  PATTERNS[name].tones.forEach((frequency, k) => {
    if (!frequency) return;
    const start_s = audio.currentTime + k * TONE_S,
      tone = new OscillatorNode(audio, { frequency, type: "triangle" }),
      volume = new GainNode(audio, { gain: 0 });
    volume.gain.setTargetAtTime(0.5, start_s, 0.005).setTargetAtTime(0, start_s + 0.7 * TONE_S, 0.01);
    tone.connect(volume).connect(audio.destination);
    tone.start(start_s);
    tone.stop(start_s + TONE_S);
  });
}

export function keepPlaying(name) {
  if (performance.now() - played_ms >= PATTERNS[name].every_ms) play(name);
}
