// The pages' only script, beside the elements.
const NAME_KEY = "flame-id-username";

/** A browser may forbid storage. */
function withStorage(work: (storage: Storage) => void): void {
  try {
    work(localStorage);
  } catch {
    // The name is then typed each time.
  }
}

const nameField = document.querySelector<HTMLInputElement>("input[name=username]");
withStorage((storage) => {
  if (nameField?.value === "") nameField.value = storage.getItem(NAME_KEY) ?? "";
  if (document.querySelector("[data-forget]")) storage.removeItem(NAME_KEY);
});

for (const element of document.querySelectorAll<HTMLElement>("flame-login")) {
  element.addEventListener("flame-result", (event) => {
    const { outcome } = (event as CustomEvent<{ outcome: string }>).detail;
    if (outcome !== "accepted" && outcome !== "enrolled") return;
    const name = element.dataset.username ?? nameField?.value;
    if (name) withStorage((storage) => storage.setItem(NAME_KEY, name));
    document.querySelector<HTMLFormElement>("#held")?.submit();
  });
}

for (const time of document.querySelectorAll("time"))
  time.textContent = new Date(time.dateTime).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

for (const value of document.querySelectorAll(".copy")) {
  const button = Object.assign(document.createElement("button"), { textContent: "Copy" });
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(value.textContent.trim());
    button.textContent = "Copied";
  });
  value.after(button);
}
