import * as grafana from '@grafana/grafana-foundation-sdk/dashboard';
import type { Rule } from '../../src/rules/rule';
import { METRIC } from './metrics';
import { driverPanels } from './panels/drivers';
import { failurePanels } from './panels/failures';
import { findingPanels } from './panels/findings';
import { GUIDE_PANEL_ID, guidePanel } from './panels/guide';
import { healthPanels } from './panels/health';
import { DOCS_VARIABLE } from './panels/links';
import { DATASOURCE } from './panels/queries';
import { socketPanels } from './panels/sockets';

const UID = 'socket-tracer';

/** Without hosted pages, links open the guide panel: the page's path lands in the fragment, where it does no harm. */
const GUIDE_AS_DOCS = `d/${UID}?viewPanel=${GUIDE_PANEL_ID}#`;

/** The kind of a variable's query in the Prometheus data source. */
const LABEL_VALUES = 1;

function labelVariable(name: string, title: string, series: string): grafana.QueryVariableBuilder {
  const query = `label_values(${series}, ${name})`;
  return new grafana.QueryVariableBuilder(name)
    .label(title)
    .datasource(DATASOURCE)
    .definition(query)
    .query({ qryType: LABEL_VALUES, query, label: name, metric: series, refId: name })
    .refresh(grafana.VariableRefresh.OnTimeRangeChanged)
    .sort(grafana.VariableSort.AlphabeticalAsc)
    .multi(true)
    .includeAll(true)
    .allValue('.+')
    .current({ text: ['All'], value: ['$__all'] });
}

function docsVariable(docsUrl: string): grafana.TextBoxVariableBuilder {
  return new grafana.TextBoxVariableBuilder(DOCS_VARIABLE)
    .label('Docs')
    .description("The address of a copy of socket-tracer's docs folder, with no slash at the end. Links lead there.")
    .defaultValue(docsUrl)
    .current({ text: docsUrl, value: docsUrl });
}

export function dashboardJson(rules: readonly Rule[], docsUrl: string = GUIDE_AS_DOCS): string {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- only the newest Grafana reads its successor's schema
  const builder = new grafana.DashboardBuilder('socket-tracer')
    .uid(UID)
    .description('Socket faults in Node.js services, and the sockets and pools around them.')
    .tags(['socket-tracer', 'nodejs'])
    .readonly()
    .tooltip(grafana.DashboardCursorSync.Crosshair)
    .time({ from: 'now-6h', to: 'now' })
    .refresh('1m')
    .withVariable(new grafana.DatasourceVariableBuilder('datasource').label('Data source').type(DATASOURCE.type))
    .withVariable(labelVariable('job', 'Job', METRIC.findings))
    .withVariable(labelVariable('instance', 'Instance', `${METRIC.findings}{job=~"$job"}`))
    .withVariable(docsVariable(docsUrl));

  const rows = {
    Findings: findingPanels(),
    Failures: failurePanels(),
    'Database pools': driverPanels(),
    'Sockets and pools': socketPanels(),
    'The tracer': healthPanels(),
    Rules: [guidePanel(rules)],
  };
  for (const [title, panels] of Object.entries(rows)) {
    builder.withRow(new grafana.RowBuilder(title));
    for (const panel of panels) builder.withPanel(panel);
  }

  const dashboard = builder.build();
  // The SDK lays the panels out, but does not number them.
  dashboard.panels?.forEach((panel, index) => (panel.id ||= index + 1));
  // The SDK gives every link the placement that only a dashboard's own links may have.
  return `${JSON.stringify(dashboard, (key, value: unknown) => (key === 'placement' && value === 'inControlsMenu' ? undefined : value), 2)}\n`;
}
