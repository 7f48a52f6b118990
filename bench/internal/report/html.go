package report

import (
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"slices"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("page").Parse(pageText))

// chart is a set of horizontal bars. They are drawn by CSS, so the page needs no script and its
// labels wrap on any screen.
type chart struct {
	Title, Note string
	Bars        []bar
}

// bar has its figures in any unit until fit makes them percentages of the chart's width.
type bar struct {
	Label, Text string
	Value       float64
	Least, Most float64 // the ends of a whisker
	Mark        float64 // a target
	Class       string
}

func (b bar) Range() float64 { return b.Most - b.Least }

func (c chart) fit() chart {
	var widest float64
	for _, b := range c.Bars {
		widest = max(widest, b.Value, b.Most, b.Mark)
	}
	for i := range c.Bars {
		b := &c.Bars[i]
		for _, figure := range []*float64{&b.Value, &b.Least, &b.Most, &b.Mark} {
			*figure *= 100 / max(widest, 1e-9)
		}
	}
	return c
}

func (r *Report) targetChart() chart {
	c := chart{Title: "Each figure as a multiple of its target", Note: "The dashed line is the target, and a whisker spans the repeats."}
	for _, ratio := range r.Ratios {
		if ratio.Skipped != "" {
			continue
		}
		cells := ratio.cells()
		b := bar{Label: ratio.What, Text: cells[1] + " (" + cells[3] + ")", Value: ratio.Value / ratio.Target, Least: ratio.Least / ratio.Target, Most: ratio.Most / ratio.Target, Mark: 1, Class: "missed"}
		if ratio.Met {
			b.Class = "met"
		}
		c.Bars = append(c.Bars, b)
	}
	return c
}

func (r *Report) rateChart(rig, title string) chart {
	c := chart{Title: title, Note: "Packets that the device sent in a second. A bar is the median, and its whisker spans the repeats."}
	for _, result := range r.all() {
		if result.Rig == rig {
			c.Bars = append(c.Bars, bar{Label: result.title(), Text: Rate(result.Packets), Value: result.Packets, Least: slices.Min(result.Repeats), Most: slices.Max(result.Repeats)})
		}
	}
	return c
}

func (r *Report) tripChart() chart {
	c := chart{Title: "Round trip with one Interest in flight", Note: "A bar is the median, and its whisker reaches the 90th percentile."}
	for _, result := range r.all() {
		if l := result.RoundTrip; l != nil {
			c.Bars = append(c.Bars, bar{Label: result.title(), Text: digits(l.P50) + " µs", Value: l.P50, Least: l.P50, Most: l.P90})
		}
	}
	return c
}

func (r *Result) title() string { return r.Name() + ": " + r.Workload.String() }

func stepChart(title, note string, steps []Step) chart {
	c := chart{Title: title, Note: note}
	for _, step := range steps {
		b := bar{Label: "window " + fmt.Sprint(step.Window), Text: Rate(step.Exchanges), Value: step.Exchanges}
		if step.Window == 0 {
			b.Label = "offered " + Rate(step.Offered)
		}
		if step.Lost > 0 {
			b.Text, b.Class = fmt.Sprintf("%s, %d lost", b.Text, step.Lost), "missed"
		}
		c.Bars = append(c.Bars, b)
	}
	return c
}

func drawn(charts ...chart) (fitted []chart) {
	for _, c := range charts {
		if len(c.Bars) > 0 {
			fitted = append(fitted, c.fit())
		}
	}
	return fitted
}

type table struct {
	Heads []string
	Rows  [][]string
}

type section struct {
	Title   string
	Open    bool
	Details table
	Charts  []chart
}

// WriteHTML writes the report as one page that needs no other file.
func (r *Report) WriteHTML(w io.Writer) error {
	view := struct {
		*Report
		Targets, Figures    table
		TargetCharts, Rates []chart
		Sections            []section
		Copied              bool
	}{
		Report: r, Targets: table{Heads: ratioHeads}, Figures: table{Heads: resultHeads}, TargetCharts: drawn(r.targetChart()),
		Rates: drawn(r.rateChart("engine", "The engine, in memory"), r.rateChart("wire", "On the wire"), r.tripChart()),
	}
	for _, ratio := range r.Ratios {
		view.Targets.Rows = append(view.Targets.Rows, ratio.cells())
	}
	for _, result := range r.all() {
		view.Copied = view.Copied || result.XDPMode != "" && result.XDPMode != "zerocopy"
		view.Figures.Rows = append(view.Figures.Rows, result.cells())
		view.Sections = append(view.Sections, section{result.Rig + ", " + result.title(), result.Rig == "wire" || len(r.all()) == 1, table{Rows: result.details()}, drawn(
			stepChart("The search for the best window", "Exchanges a second.", result.Windows),
			stepChart("The search for the highest rate without loss", "Exchanges a second, in the order of the trials.", result.Search),
		)})
	}
	return page.Execute(w, view)
}
