// Browser storage. Where it is blocked, things last until the page is closed.

export function recall(name) {
  try {
    return sessionStorage.getItem(`maxcast.${name}`) ?? localStorage.getItem(`maxcast.${name}`);
  } catch {
    return null;
  }
}

/** Keep a value for good, or for this tab alone. Null forgets both. */
export function remember(name, value, { forGood = false } = {}) {
  try {
    sessionStorage.removeItem(`maxcast.${name}`);
    if (value === null) localStorage.removeItem(`maxcast.${name}`);
    if (value !== null) (forGood ? localStorage : sessionStorage).setItem(`maxcast.${name}`, value);
  } catch {
    // Blocked, or full.
  }
}
