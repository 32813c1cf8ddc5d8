package review

import (
	"context"
	"errors"
	"log/slog"

	"ldapd/internal/config"
	"ldapd/internal/index/inspect"
)

// maxLines is how many problems one review logs as new, and as mended. The rest are counted.
const maxLines = 100

// journal logs each problem once when it appears, and once when it goes.
type journal struct {
	log  *slog.Logger
	open []topic
}

// topic is what stays the same of a problem when lines move or a better suggestion turns up.
type topic struct{ table, group, setting, message string }

func topicOf(p inspect.Problem) topic { return topic{p.TableKey(), p.Group, p.Setting, p.Err.Error()} }

// addNothingToLog reports whether the index has logged one of its problems, and there is no more to say.
func (f findings) addNothingToLog(p inspect.Problem) bool {
	return (p.Setting == "rule" || p.Setting == "name") && f.reworded[topicOf(p)] == nil && !errors.Is(p.Err, inspect.ErrHidden)
}

func (j *journal) update(problems []inspect.Problem) {
	was, is := map[topic]bool{}, map[topic]bool{}
	for _, t := range j.open {
		was[t] = true
	}
	var open []topic
	appeared := lines{log: j.log}
	for _, problem := range problems {
		for _, fault := range config.Faults(problem.Fault) {
			t := topic{problem.TableKey(), problem.Group, problem.Setting, fault.Message}
			if !is[t] {
				is[t], open = true, append(open, t)
				if !was[t] {
					appeared.add(levelOf(problem), "a group has a problem", t, fault.Error())
				}
			}
		}
	}
	appeared.end(slog.LevelWarn, "more groups have problems; ldapd check lists them all")

	mended := lines{log: j.log}
	for _, t := range j.open {
		if !is[t] {
			mended.add(slog.LevelInfo, "a problem is gone", t, t.message)
		}
	}
	mended.end(slog.LevelInfo, "more problems are gone")
	j.open = open
}

func levelOf(problem inspect.Problem) slog.Level {
	if problem.Warning {
		return slog.LevelWarn
	}
	return slog.LevelError
}

// lines logs up to maxLines problems of each level, so that many warnings hide no error.
type lines struct {
	log     *slog.Logger
	logged  map[slog.Level]int
	omitted int
}

func (l *lines) add(level slog.Level, message string, t topic, problem string) {
	if l.logged == nil {
		l.logged = map[slog.Level]int{}
	}
	if l.logged[level]++; l.logged[level] > maxLines {
		l.omitted++
		return
	}
	l.log.Log(context.Background(), level, message, "group", t.group, "setting", t.setting, "problem", problem)
}

func (l *lines) end(level slog.Level, message string) {
	if l.omitted > 0 {
		l.log.Log(context.Background(), level, message, "count", l.omitted)
	}
}
