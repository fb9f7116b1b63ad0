export async function post(url: string, body: object) {
  return (await fetch(url, { method: "POST", body: JSON.stringify(body) })).json();
}
