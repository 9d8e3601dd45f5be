// A dashboard as Grafana's schema has it, with each kind of panel's own options. For check-schema.sh.
import type * as grafana from "@grafana/schema";
import type * as heatmap from "./node_modules/@grafana/schema/dist/types/raw/composable/heatmap/panelcfg/x/HeatmapPanelCfg_types.gen";
import type * as stat from "./node_modules/@grafana/schema/dist/types/raw/composable/stat/panelcfg/x/StatPanelCfg_types.gen";
import type * as timeline from "./node_modules/@grafana/schema/dist/types/raw/composable/statetimeline/panelcfg/x/StateTimelinePanelCfg_types.gen";
import type * as table from "./node_modules/@grafana/schema/dist/types/raw/composable/table/panelcfg/x/TablePanelCfg_types.gen";
import type * as series from "./node_modules/@grafana/schema/dist/types/raw/composable/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen";

// JSON spells an enum by its value.
type Json<T> = T extends string ? `${T}` : T extends object ? { [Key in keyof T]: Json<T[Key]> } : T;

// Grafana fills in the options that are left out.
type Some<T> = T extends unknown[] ? T : T extends object ? { [Key in keyof T]?: Some<T[Key]> } : T;

type Panel<Type, Options, Custom = never> = Omit<grafana.Panel, "type" | "options" | "fieldConfig"> & {
  type: Type;
  options: Some<Options>;
  fieldConfig: Omit<grafana.FieldConfigSource, "defaults"> & {
    defaults: Omit<grafana.FieldConfig, "custom"> & { custom?: Custom };
  };
};

// The schema has no types for InfluxDB's queries.
type InfluxAnnotation = grafana.DataQuery & {
  fromAnnotations: true;
  rawQuery: true;
  query: string;
  textColumn: string;
  timeEndColumn?: string;
};

export type Checked = Json<
  Omit<grafana.Dashboard, "panels" | "annotations"> & {
    annotations: { list: grafana.AnnotationQuery<InfluxAnnotation>[] };
    panels: (
      | Panel<"heatmap", heatmap.Options>
      | Panel<"stat", stat.Options>
      | Panel<"state-timeline", timeline.Options>
      | Panel<"table", table.Options>
      | Panel<"timeseries", series.Options, grafana.GraphFieldConfig>
    )[];
  }
>;
