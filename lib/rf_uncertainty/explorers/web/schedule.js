// Long work on the page's own thread, in slices short enough that the page stays responsive.

const SLICE_MS = 25;

/**
 * Runs one generator at a time. It yields nothing where it may pause, or a result for `show`.
 * A new job replaces the old one as soon as that has shown something: were it dropped at once,
 * a slider that keeps moving would never get a picture. `onBusy` hears of starts and ends.
 */
export function makeScheduler(show, onBusy) {
  // Unlike a timer, a message is not delayed when calls are nested.
  const channel = new MessageChannel();
  let [job, waiting, hasShown, posted] = [null, null, false, false];

  function wake() {
    if (!posted) channel.port2.postMessage(null);
    posted = true;
  }

  channel.port1.onmessage = () => {
    posted = false;
    const deadline = performance.now() + SLICE_MS;
    if (waiting && (hasShown || !job)) [job, waiting, hasShown] = [waiting(), null, false];
    while (job && performance.now() < deadline) {
      const { value, done } = job.next();
      if (done) job = null;
      if (value === undefined) continue;
      hasShown = true;
      show(value);
      break;
    }
    if (job || waiting) wake();
    else onBusy(false);
  };

  return {
    start(makeJob) {
      waiting = makeJob;
      onBusy(true);
      wake();
    },
    stop() {
      [job, waiting] = [null, null];
      onBusy(false);
    },
  };
}
