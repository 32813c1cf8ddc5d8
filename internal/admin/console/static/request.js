// latestOnly makes requests of which each cancels the one before, so that the server stops working
// on it and its answer cannot overtake a newer one. A cancelled request's promise never settles.
// Unlike fetch, XMLHttpRequest can parse HTML under a policy that forbids making markup from text.
export function latestOnly(responseType) {
  let request;
  const cancel = () => request?.abort();
  const get = (url) => new Promise((resolve, reject) => {
    cancel();
    request = Object.assign(new XMLHttpRequest(), { responseType });
    request.onerror = () => reject(new Error("ldapd cannot be reached."));
    request.onload = ({ target }) => {
      if (new URL(target.responseURL).pathname === "/sign-in") {
        location.reload(); // the address holds the draft, so it is still there after signing in
      } else if (target.status === 200) {
        resolve(target.response);
      } else {
        reject(new Error(target.status === 431 ? "The rule is too long." : `ldapd answered with status ${target.status}.`));
      }
    };
    request.open("GET", url);
    request.send();
  });
  return { get, cancel };
}
