// Runs a program that javascript.py wrote. The operations are those of graph.py.

// A switch, since a loop that calls functions from a table takes several times as long.
function entry(operation, a, b) {
  switch (operation) {
    case "multiply": return a * b;
    case "add": return a + b;
    case "subtract": return a - b;
    case "divide": return a / b;
    case "exp": return Math.exp(a);
    case "log": return Math.log(a);
    case "floor": return Math.floor(a);
    case "sqrt": return Math.sqrt(a);
    case "absolute": return Math.abs(a);
    case "sign": return Math.sign(a);
    case "maximum": return Math.max(a, b);
    case "minimum": return Math.min(a, b);
    case "equal": return a === b ? 1 : 0;
    default: throw new Error(`There is no operation ${operation}.`);
  }
}

function elementwise(out, [a, b = a], _, operation) {
  const strideA = a.length > 1 ? 1 : 0;
  const strideB = b.length > 1 ? 1 : 0;
  for (let i = 0; i < out.length; i++) out[i] = entry(operation, a[i * strideA], b[i * strideB]);
}

// Like `elementwise`, each fills `out` from the rows that are its arguments.
const OPERATIONS = {
  take(out, [row], indices) {
    for (let i = 0; i < out.length; i++) out[i] = row[indices[i]];
  },
  gather(out, [row, indices]) {
    for (let i = 0; i < out.length; i++) out[i] = row[indices[i] || 0];
  },
  matmul(out, [row], matrix) {
    out.fill(0);
    for (let i = 0, at = 0; i < row.length; i++) {
      for (let j = 0; j < out.length; j++) out[j] += row[i] * matrix[at++];
    }
  },
  sort(out, [row]) {
    out.set(row);
    out.sort();
  },
  concatenate(out, rows) {
    let start = 0;
    for (const row of rows) {
      out.set(row, start);
      start += row.length;
    }
  },
};

function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

/** The program as a function from a row of inputs to a row of outputs, which the next call overwrites. */
function compiled(program) {
  const rows = [];
  const steps = [];
  let input;
  for (const [operation, size, places, data] of program) {
    const out = operation === "constant" ? decoded(data) : new Float64Array(size);
    if (operation === "input") input = out;
    if (places.length) steps.push({ operation, out, operands: places.map((place) => rows[place]), data: decoded(data) });
    rows.push(out);
  }
  return (x) => {
    input.set(x);
    for (const { operation, out, operands, data } of steps) {
      (OPERATIONS[operation] ?? elementwise)(out, operands, data, operation);
    }
    return rows[rows.length - 1];
  };
}
