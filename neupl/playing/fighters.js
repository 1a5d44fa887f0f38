// Draws TinyFighter. Bodies and legs are to the scale of the rules, so what seems to reach does reach.
const COLOURS = ["#56b4e9", "#f2a93b"];
const [WIDTH, HEIGHT, FLOOR, MARGIN] = [1280, 520, 440, 40];
const SPARK_MILLISECONDS = 350;

export class Arena {
  constructor(canvas, rules, framesPerSecond) {
    Object.assign(this, { rules, framesPerSecond, pen: canvas.getContext("2d"), hitAt: [-1e9, -1e9] });
    this.scale = (WIDTH - 2 * MARGIN) / rules.stage;
    canvas.hidden = false;
    this.backdrop();
    canvas.style.background = `url(${canvas.toDataURL()}) 0 0 / cover`; // drawn once
  }

  show(state) {
    this.before = this.state?.match === state.match ? this.state : state;
    Object.assign(this, { state, shownAt: performance.now() });
    state.fighters.forEach((fighter, seat) => {
      if (fighter.health < this.before.fighters[seat].health) this.hitAt[seat] = this.shownAt;
    });
    cancelAnimationFrame(this.next);
    this.draw();
  }

  draw() {
    const now = performance.now();
    const along = Math.min(1, ((now - this.shownAt) * this.framesPerSecond) / 600);
    this.pen.clearRect(0, 0, WIDTH, HEIGHT);
    this.state.fighters.forEach((fighter, seat) => {
      const from = this.before.fighters[seat].place;
      const x = WIDTH / 2 + (from + (fighter.place - from) * along) * (WIDTH / 2 - MARGIN);
      this.fighter(fighter, seat, x, (now - this.hitAt[seat]) / SPARK_MILLISECONDS);
      this.health(fighter.health, seat);
    });
    Object.assign(this.pen, { fillStyle: "#eef1f8", font: "700 44px system-ui, sans-serif", textAlign: "center" });
    this.pen.fillText(Math.ceil(this.state.frames_left / this.framesPerSecond), WIDTH / 2, 66);
    if (now - this.shownAt < SPARK_MILLISECONDS) this.next = requestAnimationFrame(() => this.draw());
  }

  box(colour, x, y, width, height, radius = 0) {
    this.pen.fillStyle = colour;
    this.pen.beginPath();
    this.pen.roundRect(x, y, width, height, radius);
    this.pen.fill();
  }

  disc(colour, x, y, radius, flatness = 1) {
    this.pen.fillStyle = colour;
    this.pen.beginPath();
    this.pen.ellipse(x, y, radius, radius * flatness, 0, 0, 2 * Math.PI);
    this.pen.fill();
  }

  line(colour, width, ...points) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
    this.pen.beginPath();
    for (const point of points) this.pen.lineTo(...point);
    this.pen.stroke();
  }

  backdrop() {
    const sky = this.pen.createLinearGradient(0, 0, 0, FLOOR);
    ["#141a38", "#2c2a5c", "#6b3f6e"].forEach((colour, stop) => sky.addColorStop(stop / 2, colour));
    this.box(sky, 0, 0, WIDTH, FLOOR);
    this.disc("#ffd9b026", WIDTH / 2, FLOOR - 70, 190);
    for (const [colour, height, waves] of [["#33285a", 130, 150], ["#241f48", 70, 95]]) {
      this.pen.fillStyle = colour;
      this.pen.beginPath();
      for (let x = 0; x <= WIDTH; x += 16) this.pen.lineTo(x, FLOOR - height - 28 * Math.sin(x / waves + height));
      this.pen.lineTo(WIDTH, FLOOR);
      this.pen.lineTo(0, FLOOR);
      this.pen.fill();
    }
    this.box("#12162b", 0, FLOOR, WIDTH, HEIGHT - FLOOR);
    for (let tile = 0; tile <= 12; tile++) {
      const x = MARGIN + (tile * (WIDTH - 2 * MARGIN)) / 12;
      this.line("#2e3757", 2, [x, FLOOR], [x + (x - WIDTH / 2) * 0.16, HEIGHT]);
    }
    this.line("#59639b", 3, [0, FLOOR], [WIDTH, FLOOR]);
    for (const x of [0, WIDTH - MARGIN]) this.box("#12162b", x, 130, MARGIN, FLOOR - 130, [10, 10, 0, 0]);
  }

  health(share, seat) {
    const [edge, length] = seat ? [WIDTH - MARGIN, -520] : [MARGIN, 520];
    this.box("#0d1120aa", edge, 36, length, 28, 14);
    if (share > 0) this.box(COLOURS[seat], edge, 36, length * share, 28, 14);
  }

  fighter({ kick, stunned, health }, seat, x, sinceHit) {
    const { pen, rules } = this;
    const [half, colour] = [(rules.body * this.scale) / 2, stunned || !health ? "#8d93ad" : COLOURS[seat]];
    const active = kick > rules.startup && kick <= rules.startup + rules.active;
    pen.save();
    pen.translate(x, FLOOR);
    pen.scale(seat ? -1 : 1, 1);
    this.disc("#0006", 0, 6, half * 1.2, 0.18);
    const stride = 12 * Math.sin(x / 14);
    this.line(colour, 24, [-half * 0.35, -70], [-half * 0.45 - stride, -10]);
    if (!kick) this.line(colour, 24, [half * 0.35, -70], [half * 0.45 + stride, -10]);
    else {
      const foot = half + rules.leg * this.scale - 12;
      const height = active ? -100 : kick <= rules.startup ? -72 : -48;
      if (active) this.line("#ff6b5744", 56, [half, -92], [foot, height]);
      this.line(active ? "#ff6b57" : colour, 24, [half * 0.3, -84], [foot, height]);
    }
    pen.rotate(stunned ? -0.14 : kick ? -0.07 : 0);
    this.box(colour, -half, -176, 2 * half, 118, Math.min(half, 36));
    this.box("#12162b", -half, -96, 2 * half, 12);
    this.disc(colour, 6, -212, 36);
    this.line("#eef1f8", 9, [-52, -210], [-28, -226], [36, -226]);
    if (stunned || !health) this.line("#12162b", 5, [16, -206], [30, -206]);
    else this.disc("#12162b", 24, -206, 5);
    this.disc("#eef1f8", half - 12, -146, 16);
    for (let ray = 0; ray < 10 && sinceHit < 1; ray++) {
      const at = (reach) => [half + reach * Math.cos(ray * 0.63), -110 + reach * Math.sin(ray * 0.63)];
      this.line("#fff3c4", 8 * (1 - sinceHit), at(20 + 70 * sinceHit), at(44 + 80 * sinceHit));
    }
    pen.restore();
  }
}
