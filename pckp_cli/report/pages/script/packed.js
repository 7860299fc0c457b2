// Reads what packed.py writes.

const ARRAY_TYPES = {
  uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, float32: Float32Array, float64: Float64Array,
};

async function unpackedArray({ packed, type }) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const width = ARRAY_TYPES[type].BYTES_PER_ELEMENT;
  const count = planes.length / width;
  const joined = new Uint8Array(planes.length);
  for (let plane = 0; plane < width; plane++) {
    for (let place = 0; place < count; place++) joined[place * width + plane] = planes[plane * count + place];
  }
  return new ARRAY_TYPES[type](joined.buffer);
}

// Replaces each packed array in `data`, at any depth.
async function unpack(data) {
  for (const [key, item] of Object.entries(data)) {
    if (item?.packed) data[key] = await unpackedArray(item);
    else if (item instanceof Object) await unpack(item);
  }
}
