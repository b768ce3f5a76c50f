// Talks to the server. The printed address has a secret as its path, and only requests under it can control the lab.

const SECRET_KEY = "secret";
const SILENCE_MS = 5000;

// The secret moves from the address bar, which the audience sees, to this tab's storage, which outlasts a reload.
function takeSecret() {
  const given = location.pathname.split("/")[1];
  if (given) history.replaceState(null, "", "/");
  try {
    if (given) sessionStorage.setItem(SECRET_KEY, given);
    return sessionStorage.getItem(SECRET_KEY);
  } catch {
    return given; // The browser allows no storage.
  }
}

export class Server {
  constructor() {
    this.secret = takeSecret();
    this.secretIsOld = false;
    this.lastSent = Promise.resolve();
  }

  url(path) {
    return this.secret && !this.secretIsOld ? `/${this.secret}/api/${path}` : `/api/${path}`;
  }

  // Throws if the server does not answer. A lab that was restarted has another secret, but can still be watched.
  async get(path) {
    const response = await fetch(this.url(path), { signal: AbortSignal.timeout(SILENCE_MS) });
    if (response.status === 404 && this.secret && !this.secretIsOld) {
      this.secretIsOld = true;
      return this.get(path);
    }
    return response.json();
  }

  // Gives the reason if the event is not taken. Events go one at a time, so that none overtakes another.
  send(event, token) {
    this.lastSent = this.lastSent.then(() => this.post(event, token));
    return this.lastSent;
  }

  async post(event, token) {
    const request = {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Token": token },
      body: JSON.stringify(event),
      signal: AbortSignal.timeout(SILENCE_MS),
    };
    const response = await fetch(this.url("events"), request).catch(() => null);
    if (!response) return "The lab did not answer that request. See whether it took effect, and try again.";
    if (response.ok) return null;
    const { error } = await response.json().catch(() => ({}));
    return `That was not done: ${error ?? `the lab answered with error ${response.status}. Try again.`}`;
  }
}
