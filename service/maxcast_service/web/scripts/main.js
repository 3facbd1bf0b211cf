import { startOverview } from "./anomalies/overview.js";
import { startFilter } from "./list/filter.js";
import { refreshList, startList } from "./list/list.js";
import { startSeries } from "./series/series.js";
import { adjust, currentView, onView } from "./shell/address.js";
import { startTheme } from "./shell/theme.js";
import { showWelcome } from "./shell/welcome.js";
import { onFile } from "./upload/drop.js";
import { startUploads } from "./upload/dialog.js";

const hasTwoPanes = matchMedia("(width > 800px)");
let firstListed = null;
let incidents = null;

/** With nothing wrong and nothing asked for, the first series is more use than an empty overview. */
function openFirst() {
  const { series, anomalies } = currentView();
  if (firstListed && incidents === 0 && !series && !anomalies && hasTwoPanes.matches)
    adjust({ series: firstListed });
}

function onListed({ first, isServerEmpty }) {
  showWelcome(isServerEmpty && !currentView().series);
  firstListed = first;
  openFirst();
}

function onOverview(count) {
  incidents = count;
  openFirst();
}

startTheme();
startList(onListed);
startFilter();
startOverview(onOverview);
startSeries({ onDeleted: refreshList });
onFile(startUploads({ onStored: refreshList }));
onView(({ series }) => {
  firstListed = null; // It may just have been deleted.
  if (series) showWelcome(false);
  else refreshList();
});
