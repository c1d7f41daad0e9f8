// JupyterLab gives this script its own output as `element`, perhaps before that is in the panel.
(function greet(triesLeft) {
  const root = element.closest(".plumekit");
  const ready = root?.querySelector(".pk-ready");
  if (!ready) {
    if (triesLeft) setTimeout(greet, 100, triesLeft - 1);
    return;
  }
  // A browser lets a page write to the clipboard only while it handles a click.
  root.addEventListener("click", async (event) => {
    const copy = event.target.closest(".pk-copy");
    if (!copy) return;
    const script = root.querySelector(".pk-script");
    try {
      await navigator.clipboard.writeText(script.textContent);
      copy.dataset.note = " ✓";
    } catch {
      getSelection().selectAllChildren(script);
      copy.dataset.note = ": press Ctrl+C";
    }
    setTimeout(() => delete copy.dataset.note, 3000);
  });
  const plots = () => Bokeh.index.roots.filter((view) => view.model.tags.includes("plumekit"));
  // jupyter_bokeh leaves a replaced plot alive, with its tooltip on the screen.
  const sweep = () => {
    for (const view of plots())
      if (view.has_finished() && !view.el.closest(".plumekit")) view.remove();
  };
  new MutationObserver(sweep).observe(root, { childList: true, subtree: true });
  // Bokeh reads the style sheet's colours only when it paints.
  window.plumekitTheme ??= new MutationObserver(() => plots().forEach((v) => v.request_repaint()));
  window.plumekitTheme.observe(document.body, { attributeFilter: ["data-jp-theme-light"] });
  ready.click();
})(600);
