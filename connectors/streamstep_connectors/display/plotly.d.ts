// What the charts use of Plotly, which comes as a script of its own.

interface PlotlyElement {
  on(name: string, listener: (change: Record<string, string | number | undefined>) => void): void;
  removeAllListeners(name: string): void;
}

declare const Plotly: {
  react(element: HTMLElement, traces: object[], layout: object, config: object): Promise<PlotlyElement>;
};
