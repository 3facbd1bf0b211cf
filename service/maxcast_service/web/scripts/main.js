import { startOverview, USUAL_SINCE } from "./anomalies/overview.js";
import { startEvents } from "./events/dialog.js";
import { startFilter } from "./list/filter.js";
import { startList } from "./list/list.js";
import { startSeries } from "./series/series.js";
import { startSettings } from "./series/settings.js";
import { onWrite } from "./server/writes.js";
import { adjust, currentView, onView } from "./shell/address.js";
import { startTheme } from "./shell/theme.js";
import { showWelcome } from "./shell/welcome.js";
import { takeFile } from "./upload/dialog.js";
import { onFile } from "./upload/drop.js";

const hasTwoPanes = matchMedia("(width > 800px)");
let firstListed = null;
let troubles = null;

const subjectOf = ({ series, total, anomalies }) =>
  (series && "series") || (total && "total") || (anomalies && "anomalies");

/** With nothing asked for, settle on the overview if anything is wrong, and else on the first series. */
function openFirst() {
  if (subjectOf(currentView()) || !hasTwoPanes.matches) return;
  if (troubles) adjust({ anomalies: USUAL_SINCE });
  else if (firstListed && troubles === 0) adjust({ series: firstListed });
}

function onListed({ first, isServerEmpty }) {
  showWelcome(isServerEmpty && !currentView().series && !currentView().total);
  firstListed = first;
  openFirst();
}

function onOverview(count) {
  troubles = count;
  openFirst();
}

onWrite(() => (firstListed = troubles = null)); // It may just have been deleted.
onView((view) => {
  document.body.dataset.subject = subjectOf(view);
  troubles = null;
  if (view.series || view.total) showWelcome(false);
});
startTheme();
startList(onListed);
startFilter();
startOverview(onOverview);
startSeries();
startSettings();
startEvents();
onFile(takeFile);
