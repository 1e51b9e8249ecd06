// Requests to the server. A failure is an error with words, and the answer's status or 0.

async function request(method, name, values = {}, options = {}) {
  const isRead = method === "GET";
  const address = `api/${name}${isRead ? `?${new URLSearchParams(values)}` : ""}`;
  const failure = (status, text) => Object.assign(new Error(text), { status });
  const response = await fetch(address, {
    method,
    body: isRead ? null : values instanceof Blob ? values : JSON.stringify(values),
    ...options,
  }).catch(() => {
    throw failure(0, "The editor does not answer.");
  });
  if (response.ok) return response;
  const isJson = response.headers.get("content-type") === "application/json";
  throw failure(response.status, isJson ? (await response.json()).error : await response.text());
}

export const get = async (name, values) => (await request("GET", name, values)).json();
export const put = async (name, values, options) =>
  (await request("PUT", name, values, options)).json();
export const post = async (name, values) => (await request("POST", name, values)).json();
export const blob = async (name, values) => (await request("GET", name, values)).blob();
export const bitmap = async (name, values) => createImageBitmap(await blob(name, values));

// Returns a picture that can be had at once, and the frame that it is `of`; or null.
export async function standIn(frame) {
  const response = await request("GET", "stand-in", { frame });
  return response.status === 204
    ? null
    : {
        of: Number(response.headers.get("x-frame")),
        before: await createImageBitmap(await response.blob()),
      };
}
