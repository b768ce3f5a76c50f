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

  // Gives the reason if the event is refused.
  async send(event, token) {
    const request = {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Token": token },
      body: JSON.stringify(event),
    };
    // The next poll reports a lost connection.
    const response = await fetch(this.url("events"), request).catch(() => null);
    return response?.status === 400 ? (await response.json()).error : null;
  }
}
