export function byId<Found extends Element = HTMLElement>(id: string): Found {
  const found = document.querySelector<Found>(`#${id}`);
  if (!found) throw new Error(`The page has no #${id}`);
  return found;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Has `send` take the form's fields, and shows in the form's alert why it failed. */
export function onSubmit(
  form: HTMLFormElement,
  send: (fields: Record<string, FormDataEntryValue>) => Promise<void>,
): void {
  const alert = form.querySelector("[role=alert]")!;
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    alert.textContent = "";
    send(Object.fromEntries(new FormData(form))).then(
      () => form.reset(),
      (error: Error) => (alert.textContent = error.message),
    );
  });
}
