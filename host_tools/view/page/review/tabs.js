// The panes beside the ECG, of which one shows at a time.

import { $, element } from "../common.js";
import { addKeys } from "./keys.js";
import { on, tell } from "./state.js";

const tabs = [];
export let currentTab = null;
export const isShown = (id) => currentTab?.id === id;

/**
 * A tab's pane is the element `${id}-pane`; one is made if the page has none, and returned. `show` is called when the
 * tab is opened, and after each edit while it is. `width` is "half" or "whole" for more than a narrow column.
 */
export function addTab(tab) {
  const pane = $(`${tab.id}-pane`) ?? element("section", { id: `${tab.id}-pane`, className: "card scrolling" });
  const button = element("button", { id: `${tab.id}-tab`, role: "tab", hidden: true, onclick: () => openTab(tab.id) });
  Object.assign(pane, { hidden: true, role: "tabpanel" });
  tabs.push({ visible: () => true, width: "", ...tab, pane, button });
  $("panes").append(pane);
  $("tabs").append(button);
  return pane;
}

export function openTab(id) {
  if (isShown(id)) return;
  document.activeElement.blur(); // which saves a text that is being typed
  currentTab = tabs.find((tab) => tab.id === id);
  for (const tab of tabs) {
    tab.pane.hidden = tab !== currentTab;
    tab.button.ariaSelected = `${tab === currentTab}`;
  }
  document.querySelector("main").dataset.width = currentTab.width;
  $("ecg").hidden = currentTab.width === "whole";
  tell("tab");
  currentTab.show();
  currentTab.opened?.();
}

const visibleTabs = () => tabs.filter((tab) => tab.visible());

export function startTabs() {
  on("study", () => {
    for (const tab of tabs) tab.button.hidden = !tab.visible();
    visibleTabs().forEach((tab, k) => tab.button.replaceChildren(tab.label, " ", element("kbd", {}, k + 1)));
    if (currentTab?.visible()) currentTab.show();
    else openTab(tabs[0].id);
  });
  const digits = [..."123456789"].map((digit, k) => [digit, () => visibleTabs()[k] && openTab(visibleTabs()[k].id)]);
  addKeys("Anywhere", [{ shown: "1 to 9", does: "Open a tab", keys: Object.fromEntries(digits) }]);
}
