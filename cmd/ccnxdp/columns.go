package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"
	"text/tabwriter"
)

// columns writes an aligned table.
type columns struct{ *tabwriter.Writer }

func newColumns(w io.Writer, heading ...string) columns {
	c := columns{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	if len(heading) > 0 {
		c.row(heading...)
	}
	return c
}

// row adds a line. Control characters in a cell are escaped, since peers choose some of the text.
func (c columns) row(cells ...string) {
	for i, cell := range cells {
		if strings.ContainsFunc(cell, func(r rune) bool { return !strconv.IsPrint(r) }) {
			cells[i] = strconv.Quote(cell)
		}
	}
	fmt.Fprintln(c, strings.TrimRight(strings.Join(cells, "\t"), "\t"))
}

func decimal[T int | uint16 | uint32 | uint64](n T) string { return fmt.Sprint(n) }

// counted returns "1 route" or "2 routes".
func counted(n int, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return decimal(n) + " " + thing
}

func binarySize(bytes uint64) string {
	size, unit := float64(bytes), 0
	for ; size >= 1024 && unit < 4; unit++ {
		size /= 1024
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", size), ".0") + " " + [...]string{"B", "KiB", "MiB", "GiB", "TiB"}[unit]
}

// printList writes a list that may be too long to hold, as a JSON array or as a table.
func printList[T any](w io.Writer, list iter.Seq2[T, error], asJSON bool, heading []string, rows func(columns, T)) error {
	const alignedTogether = 10_000
	out := bufio.NewWriterSize(w, 1<<16)
	c, count := newColumns(out, heading...), 0
	for element, err := range list {
		if count++; err == nil && asJSON {
			err = printElement(out, element, count == 1)
		} else if err == nil {
			if rows(c, element); count%alignedTogether == 0 {
				err = c.Flush()
			}
		}
		if err != nil {
			return err
		}
	}
	switch {
	case !asJSON:
		_ = c.Flush() // out keeps the error
	case count == 0:
		fmt.Fprintln(out, "[]")
	default:
		fmt.Fprintln(out, "\n]")
	}
	return out.Flush()
}

func printElement[T any](w io.Writer, element T, first bool) error {
	text, err := json.Marshal(element)
	if err != nil {
		return err
	}
	before := ","
	if first {
		before = "["
	}
	_, err = fmt.Fprintf(w, "%s\n  %s", before, text)
	return err
}
