package main

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// bar is Lazuli's throughput over the peer's, on one row.
type bar struct {
	name  string
	ratio float64
}

// chart draws ratios as an SVG. Its colours read on a light page and on a dark one.
func chart(bars []bar, peer string) string {
	const left, top, plotWidth, rowHeight, width = 230, 34, 380, 22, 660
	const ink, ahead, behind = "#768390", "#3b6fd4", "#d9822b"
	widest := 2.0
	for _, b := range bars {
		widest = max(widest, math.Ceil(b.ratio*2)/2)
	}
	x := func(ratio float64) float64 { return left + ratio/widest*plotWidth }
	bottom := top + rowHeight*len(bars)
	title := html.EscapeString("Lazuli's throughput, as a multiple of " + peer + "'s")

	var svg strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	add(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="13" fill="%s">`, width, bottom+24, ink)
	add(`<title>%s</title>`, title)
	add(`<text x="%d" y="18" font-weight="bold">%s</text>`, left, title)
	for i, b := range bars {
		y, colour := top+i*rowHeight, ahead
		if b.ratio < 1 {
			colour = behind
		}
		add(`<text x="%d" y="%d" text-anchor="end">%s</text>`, left-8, y+13, html.EscapeString(b.name))
		add(`<rect x="%d" y="%d" width="%.0f" height="16" fill="%s"/>`, left, y, x(b.ratio)-left, colour)
		add(`<text x="%.0f" y="%d">%.2f</text>`, x(max(b.ratio, 1))+6, y+13, b.ratio)
	}
	add(`<path d="M%.0f %dV%d" stroke="%s" stroke-dasharray="3"/>`, x(1), top-4, bottom, ink)
	add(`<text x="%.0f" y="%d" text-anchor="middle">%s</text>`, x(1), bottom+16, html.EscapeString(peer))
	add(`</svg>`)
	return svg.String()
}
