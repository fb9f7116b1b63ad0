// The form around the element.

export function fieldsOf(form: HTMLFormElement | null): Record<string, string> {
  if (!form) return {};
  const passwords = Array.from(form.elements as Iterable<HTMLInputElement>).filter(({ type }) => type === "password");
  const isSent = (entry: [string, FormDataEntryValue]): entry is [string, string] =>
    typeof entry[1] === "string" && !passwords.some(({ name }) => name === entry[0]);
  return Object.fromEntries([...new FormData(form)].filter(isSent));
}

export function hasPassword(form: HTMLFormElement): boolean {
  return Boolean(form.querySelector("input[type=password]"));
}

/** In a form with no submit button, Enter would otherwise reload the page. */
export function takeOverEnter(form: HTMLFormElement, signal: AbortSignal, onEnter: () => void): void {
  const listener = (event: SubmitEvent): void => {
    if (event.submitter || event.defaultPrevented || hasPassword(form)) return;
    event.preventDefault();
    onEnter();
  };
  form.addEventListener("submit", listener, { signal });
}
