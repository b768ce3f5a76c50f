// A replay's controls: which run, where in it, and whether it is playing.
import { children, find, on, show, update } from "./dom.js";

export class Playback {
  // `onSeek` is called when the user asks for another moment, and `onTrack` for another run.
  constructor(tracks, { onSeek, onTrack }) {
    this.track = 0;
    this.time = 0; // The moment shown. It is kept from one run to another.
    this.times = []; // Those of the run's frames.
    this.playing = true;
    show("#replay-controls", { hidden: false });
    update(children(find("#pick-track"), "option", tracks), { value: (_, index) => index, text: (name) => name });
    on("#pick-track", "change", ({ target }) => {
      this.track = Number(target.value);
      onTrack();
    });
    on("#seek", "input", ({ target }) => {
      this.time = this.times[target.value] ?? 0;
      onSeek();
    });
    on("#pause", "click", () => {
      if (!this.playing && this.nextTime() === undefined) this.time = 0;
      this.setPlaying(!this.playing);
    });
  }

  nextTime() {
    return this.times.find((time) => time > this.time);
  }

  setPlaying(playing) {
    this.playing = playing;
    show("#pause", { text: playing ? "Pause" : "Play" });
  }

  step() {
    if (!this.playing) return;
    if (this.nextTime() === undefined) this.setPlaying(false);
    else this.time = this.nextTime();
  }

  draw(frame, series) {
    this.times = series.map(({ time }) => time);
    this.time ||= frame.time;
    show("#clock", { text: `${frame.time} s of ${this.times.at(-1) ?? 0} s` });
    show("#seek", { max: Math.max(0, this.times.length - 1) });
    find("#seek").value = this.times.indexOf(frame.time);
  }
}
