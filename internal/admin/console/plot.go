package console

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"ldapd/internal/index/state"
)

// The units of the drawing, which the page stretches.
const plotWidth, plotHeight = 600, 100

// plot is a group's size over time, as steps. Its axis starts at 0.
type plot struct {
	// Line is the points of an SVG polyline.
	Line                     string
	From                     time.Time
	First, Least, Most, Last int
	// Others are its present members who are no subjects, whose past is not known.
	Others int
}

func newPlot(sizes []state.Size, others int, now time.Time) *plot {
	bySize := func(a, b state.Size) int { return a.Members - b.Members }
	from := sizes[0].At
	p := &plot{
		From: from, Others: others,
		First: sizes[0].Members, Last: sizes[len(sizes)-1].Members,
		Least: slices.MinFunc(sizes, bySize).Members, Most: slices.MaxFunc(sizes, bySize).Members,
	}
	column := func(s state.Size) int {
		return min(int(plotWidth*s.At.Sub(from).Seconds()/max(now.Sub(from).Seconds(), 1)), plotWidth)
	}
	var line strings.Builder
	point := func(x, members int) {
		fmt.Fprintf(&line, "%d,%.1f ", x, plotHeight-plotHeight*float64(members)/float64(max(p.Most, 1)))
	}
	// Of many changes in one column the extremes are drawn, so that no brief dip is hidden.
	for size := p.First; len(sizes) > 0; {
		x, count := column(sizes[0]), 1
		for count < len(sizes) && column(sizes[count]) == x {
			count++
		}
		last := sizes[count-1].Members
		for _, members := range slices.Compact([]int{size, slices.MinFunc(sizes[:count], bySize).Members, slices.MaxFunc(sizes[:count], bySize).Members, last}) {
			point(x, members)
		}
		size, sizes = last, sizes[count:]
	}
	point(plotWidth, p.Last)
	p.Line = strings.TrimSpace(line.String())
	return p
}
