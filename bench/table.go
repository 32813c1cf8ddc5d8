package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

func heading(title string, columns ...string) {
	fmt.Printf("\n## %s\n\n", title)
	row(columns...)
	fmt.Println(strings.Repeat("|---", len(columns)) + "|")
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func verdict(target string, met bool) string {
	if met {
		return target
	}
	return target + ", **missed**"
}

// thousands writes a number with three significant digits at least.
func thousands(n float64) string {
	if n < 100 {
		return strconv.FormatFloat(n, 'g', 3, 64)
	}
	text := strconv.FormatFloat(n, 'f', 0, 64)
	for at := len(text) - 3; at > 0; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

func milliseconds(d time.Duration) string {
	return thousands(float64(d.Round(10*time.Microsecond))/1e6) + " ms"
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.2f s", d.Seconds()) }
