// Frames hold what the lab measured, at its scale. The page shows the network's own figures.

// A unit's `size` is in Mbit/s, and it serves from `least` Mbit/s up.
const RATE_UNITS = [
  { name: "Tbit/s", size: 1e6, least: 1e7 },
  { name: "Gbit/s", size: 1e3, least: 1e3 },
  { name: "Mbit/s", size: 1, least: 1 },
  { name: "kbit/s", size: 1e-3, least: 0 },
];

function decimalsFor(value) {
  if (value >= 99.95) return 0;
  return value >= 4 ? 1 : 2;
}

export class Units {
  constructor(scale) {
    this.scale = scale;
  }

  // The unit that suits a typical rate, so that rates shown together can share it.
  // Its `size` is in the frames' Mbit/s.
  suiting(typicalMbps) {
    const typical = typicalMbps / this.scale || 1;
    // Scaling there and back can leave 1 Gbit/s a hair short.
    const unit = RATE_UNITS.find(({ least }) => typical >= 0.9999 * least);
    const size = unit.size * this.scale;
    const decimals = decimalsFor(typical / unit.size);
    const number = (mbps) => d3.format(`,.${decimals}f`)(mbps / size);
    return { name: unit.name, size, number, text: (mbps) => `${number(mbps)} ${unit.name}` };
  }

  // A rate that stands alone.
  rate(mbps, digits = 3) {
    const { name, size } = this.suiting(mbps);
    return `${d3.format(`,.${digits}~r`)(mbps / size)} ${name}`;
  }

  bytes(measured) {
    const count = Math.round(measured / this.scale);
    if (count < 1000) return `${count} B`;
    return d3.format(".2~s")(count).replace(/(\D)$/, " $1B"); // "1.5k" becomes "1.5 kB".
  }

  // As in "real packets at 1/100,000 of these rates".
  describeScale() {
    const divisor = Number((1 / this.scale).toPrecision(9));
    if (divisor > 1 && Number.isInteger(divisor)) return `1/${d3.format(",")(divisor)} of these rates`;
    if (divisor > 100) return `about 1/${d3.format(",.3r")(divisor)} of these rates`; // Zeros are hard to count.
    return `${d3.format(",.6~r")(this.scale)} times these rates`;
  }
}

export const UNSCALED = new Units(1);
