package bench

import (
	"bytes"
	"fmt"
	"html"
	"math"
)

// The plot's measures, in pixels.
const (
	labelWidth  = 170
	axisWidth   = 290
	medianWidth = 62
	panelWidth  = axisWidth + medianWidth
	rowHeight   = 20
	headHeight  = 36
	axisHeight  = 26
	topMargin   = 40
	// decades is the length of the axis. Larger q-errors are drawn at its end.
	decades = 6
)

// Plot draws the q-errors as SVG box plots: a row of panels for each graph, and a panel for each set of queries.
func Plot(results []*Result) []byte {
	var body bytes.Buffer
	width, y := labelWidth+2*panelWidth, topMargin
	for _, r := range results {
		for i, e := range r.Estimators {
			fmt.Fprintf(&body, `<text x="%d" y="%d" text-anchor="end">%s</text>`+"\n", labelWidth-12, y+headHeight+i*rowHeight+14, html.EscapeString(e.Name))
		}
		for i, set := range r.querySets() {
			fmt.Fprintf(&body, `<g transform="translate(%d %d)">`+"\n", labelWidth+i*panelWidth, y)
			r.plotPanel(&body, set)
			body.WriteString("</g>\n")
			width = max(width, labelWidth+(i+1)*panelWidth)
		}
		y += headHeight + len(r.Estimators)*rowHeight + axisHeight
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12" fill="#222">
<title>q-error by estimator</title>
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="12" y="24"><tspan font-weight="bold">q-error; 1 is exact.</tspan> Box: quartiles and median. Whiskers: 10th and 90th percentile. Dot: maximum, hollow if off the scale.</text>
%[3]s</svg>
`, width, y, body.Bytes())
}

func plotX(qError float64) float64 { return min(math.Log10(qError), decades) * axisWidth / decades }

func (r *Result) plotPanel(w *bytes.Buffer, set string) {
	bottom := headHeight + len(r.Estimators)*rowHeight
	fmt.Fprintf(w, `<text y="%d" font-weight="bold">%s, %s</text>`+"\n", headHeight-10, html.EscapeString(r.Graph), html.EscapeString(set))
	fmt.Fprintf(w, `<text x="%d" y="%d" text-anchor="end" fill="#666">median</text>`+"\n", panelWidth-16, headHeight-10)
	for i, tick := range [decades + 1]string{"1", "10", "100", "10³", "10⁴", "10⁵", "10⁶"} {
		x := i * axisWidth / decades
		fmt.Fprintf(w, `<path d="M%[1]d %[2]dV%[3]d" stroke="#ddd"/><text x="%[1]d" y="%[4]d" text-anchor="middle" fill="#666">%[5]s</text>`+"\n", x, headHeight, bottom, bottom+15, tick)
	}
	for i, e := range r.Estimators {
		g, ok := e.group(groupKey{set, allShapes})
		if !ok {
			continue
		}
		dark, light := "#555", "#ccc"
		if e.Summary != nil {
			dark, light = "#0b5394", "#9fc5e8"
		}
		dot := dark
		if math.Log10(g.Max) > decades {
			dot = "#fff"
		}
		y := headHeight + i*rowHeight + rowHeight/2
		fmt.Fprintf(w, `<g stroke="%s"><path d="M%.1f %dv6m0 -3H%.1fm0 -3v6" fill="none"/>`, dark, plotX(g.P10), y-3, plotX(g.P90))
		fmt.Fprintf(w, `<rect x="%.1f" y="%d" width="%.1f" height="12" fill="%s"/>`, plotX(g.P25), y-6, plotX(g.P75)-plotX(g.P25), light)
		fmt.Fprintf(w, `<path d="M%.1f %dv14" stroke-width="2.5"/><circle cx="%.1f" cy="%d" r="2.5" fill="%s"/></g>`, plotX(g.Median), y-7, plotX(g.Max), y, dot)
		fmt.Fprintf(w, `<text x="%d" y="%d" text-anchor="end">%s</text>`+"\n", panelWidth-16, y+4, figure(g.Median))
	}
}
