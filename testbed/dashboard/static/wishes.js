// A setting that the presenter has asked for takes a moment to reach the frames.
// Until then its control shows the wish, so that it does not jump back, and quick clicks add up.

const SECONDS_TO_TAKE_EFFECT = 4;

export class Wishes {
  constructor() {
    this.byKey = new Map(); // A key is the setting's in a frame.
  }

  // It stands until it is `taken` or `refused`.
  add(key, value) {
    const wish = { value, until: Infinity };
    this.byKey.set(key, wish);
    return {
      taken: (frame) => Object.assign(wish, { until: frame.time + SECONDS_TO_TAKE_EFFECT }),
      refused: () => Object.assign(wish, { until: -Infinity }),
    };
  }

  valueOf(key, frame) {
    const wish = this.byKey.get(key);
    return wish && frame.time < wish.until ? wish.value : frame[key];
  }
}
