// What the review page and the list of studies say alike.

const STATES = { unreviewed: "Not reviewed", in_review: "In review", signed: "Signed" };

export const stateWords = (state, version = 1) => STATES[state] + (version > 1 ? `, version ${version}` : "");
