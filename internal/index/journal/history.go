package journal

import (
	"sync"
	"time"

	"ldapd/internal/common/directory"
)

// Event is a subject's joining or leaving a group.
type Event struct {
	Time time.Time
	// Group is the group's name, and Member the subject's DN.
	Group, Member string
	Joined        bool
	GroupKey      directory.Key
	// Identity tells the member from a later holder of the DN.
	Identity, Login string
}

const historySize = 10_000

// history is a ring of the latest events.
type history struct {
	mu     sync.Mutex
	events []Event
	oldest int
}

func (h *history) add(events []Event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, event := range events {
		if len(h.events) < historySize {
			h.events = append(h.events, event)
			continue
		}
		h.events[h.oldest] = event
		h.oldest = (h.oldest + 1) % historySize
	}
}

// History returns the recent joins and leaves of a group, or with an empty key those of all
// groups, newest first. Of a change to many members at once it has only the first.
func (j *Journal) History(group directory.Key) []Event {
	h := j.history
	h.mu.Lock()
	defer h.mu.Unlock()
	var events []Event
	for i := len(h.events) - 1; i >= 0; i-- {
		if event := h.events[(h.oldest+i)%len(h.events)]; group == "" || event.GroupKey == group {
			events = append(events, event)
		}
	}
	return events
}
