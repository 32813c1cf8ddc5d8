package main

import (
	"fmt"
	"slices"

	"ldapd/internal/lab"
)

// sample is what ldapd holds at one moment, by its own metrics.
type sample struct {
	connections, goroutines, files float64
	heapGoal, resident             float64 // in MB. The collector sets its goal at twice the live heap.
}

const sampleHeading = "connections goroutines  files heap goal MB resident MB"

func (s sample) String() string {
	return fmt.Sprintf("%11.0f %10.0f %6.0f %12.1f %11.1f", s.connections, s.goroutines, s.files, s.heapGoal, s.resident)
}

func takeSample(t lab.T, addr string) sample {
	const megabyte = 1 << 20
	figures := lab.Scrape(t, addr)
	figure := func(name string) float64 {
		value, found := figures[name]
		if !found {
			t.Fatalf("/metrics has no %s", name)
		}
		return value
	}
	return sample{
		figure("ldapd_connections"), figure("go_goroutines"), figure("process_open_fds"),
		figure("go_memstats_next_gc_bytes") / megabyte, figure("process_resident_memory_bytes") / megabyte,
	}
}

// requireNoGrowth compares the last three rounds with the three after the first, which is a warm-up.
func requireNoGrowth(t lab.T, samples []sample) {
	const span, noise = 3, 1.1
	early, late := typical(samples[1:1+span]), typical(samples[len(samples)-span:])
	if late.goroutines > noise*early.goroutines || late.heapGoal > noise*early.heapGoal || late.resident > noise*early.resident {
		t.Fatalf("ldapd has grown:\n      %s\nearly %v\n late %v", sampleHeading, early, late)
	}
}

// typical takes the median of each figure.
func typical(samples []sample) sample {
	var columns [5][]float64
	for _, s := range samples {
		for i, figure := range []float64{s.connections, s.goroutines, s.files, s.heapGoal, s.resident} {
			columns[i] = append(columns[i], figure)
		}
	}
	return sample{median(columns[0]), median(columns[1]), median(columns[2]), median(columns[3]), median(columns[4])}
}

// median passes over the moments when a load holds a second copy of the index.
func median(figures []float64) float64 { return slices.Sorted(slices.Values(figures))[len(figures)/2] }

// requireReturnTo finds the leaks that are too small to see among thousands of clients.
func requireReturnTo(t lab.T, addr string, idle sample) {
	const spare = 8 // for the service account's idle connections
	var now sample
	lab.Eventually(t, "ldapd to let go of all that its clients held", func() error {
		if now = takeSample(t, addr); now.goroutines > idle.goroutines+spare || now.files > idle.files+spare {
			return fmt.Errorf("\n       %s\nbefore %v\n   now %v", sampleHeading, idle, now)
		}
		return nil
	})
	fmt.Printf("before %.0f goroutines and %.0f files, after %.0f and %.0f\n", idle.goroutines, idle.files, now.goroutines, now.files)
}
