// Entries on their way to the card. Each has an identity and its own time, so it can be sent until it is there.

import { post, toast } from "./common.js";
import { announce, live, now_s } from "./live-state.js";

const ASK_MS = 120,
  RETRY_MS = 500,
  TIMEOUT_MS = 1500;
const ENDINGS = {
  stored: ["is stored", false],
  unconfirmed: ["was sent; this older device cannot say whether it is on the card", false],
  unrecorded: ["is NOT stored: the device is not recording", true],
};

/** Those that are waiting, and those that were lost after the operator had moved on. */
export const letters = JSON.parse(sessionStorage.getItem("outbox") ?? "[]");

function changed() {
  sessionStorage.setItem("outbox", JSON.stringify(letters.filter((letter) => !letter.failure)));
  announce("entries");
}

async function deliver(letter, taken = () => {}, refused = () => false) {
  const { words, ...fields } = letter;
  for (let first = true; ; first = false) {
    try {
      const { state } = await post("control", fields, TIMEOUT_MS);
      taken();
      if (state !== "waiting") {
        toast(`${words} ${ENDINGS[state][0]}`, ENDINGS[state][1]);
        letters.splice(letters.indexOf(letter), 1);
        return changed();
      }
      await new Promise((done) => setTimeout(done, ASK_MS));
    } catch (error) {
      if (error.refused) {
        if (first) letters.splice(letters.indexOf(letter), 1);
        else letter.failure = error.message;
        if (!first || !refused(error)) toast(first ? error.message : `${words} was not confirmed: ${error.message}`);
        return changed();
      }
      taken();
      await new Promise((done) => setTimeout(done, RETRY_MS));
    }
  }
}

/** Gives true once the entry is on its way, and false if it is refused at once. `refused` may show why, and say so. */
export function send(action, words, { text = "", time_s = now_s(), entry, refused = () => false } = {}) {
  entry ??= crypto.randomUUID().slice(-12);
  const letter = { recording: live.about.recording, stamp: live.news.stamp, entry, action, text, time_s, words };
  letters.push(letter);
  changed();
  return new Promise((resolve) =>
    deliver(
      letter,
      () => resolve(true),
      (error) => (resolve(false), refused(error)),
    ),
  );
}

for (const letter of letters) deliver(letter); // from before the page was loaded again
