import { refreshList, startList } from "./list/list.js";
import { startSeries } from "./series/series.js";
import { adjust, currentView, onView } from "./shell/address.js";
import { startTheme } from "./shell/theme.js";
import { showWelcome } from "./shell/welcome.js";
import { onFile } from "./upload/drop.js";
import { startUploads } from "./upload/dialog.js";

const hasTwoPanes = matchMedia("(width > 800px)");

function onListed({ first, isServerEmpty }) {
  const { series } = currentView();
  showWelcome(isServerEmpty && !series);
  if (first && !series && hasTwoPanes.matches) adjust({ series: first });
}

startTheme();
startList(onListed);
startSeries({ onDeleted: refreshList });
onFile(startUploads({ onStored: refreshList }));
onView(({ series }) => (series ? showWelcome(false) : refreshList()));
