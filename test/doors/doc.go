// Package doors tests applications' own ports: who can bind there, for how long, and what a reload does to them.
// What a client reads and writes at a door is judged in package judge.
package doors
