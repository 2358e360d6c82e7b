package codec

import (
	"errors"
	"iter"
	"math"
	"strconv"
)

// How a node of a quicklist holds its elements.
const (
	nodePlain  = 1 // one element, as it is
	nodePacked = 2
)

// Elements yields the elements of a list, set, sorted set or hash of type t.
// It does not look for duplicates.
func (d *Decoder) Elements(t Type) iter.Seq[Element] {
	return func(yield func(Element) bool) { d.walkElements(t, yield) }
}

func (d *Decoder) walkElements(t Type, yield func(Element) bool) {
	switch kind := t.Kind(); {
	case kind == None || kind == String || kind == Stream:
		d.Corrupt("unknown value type")
	case t <= TypeSortedSet:
		d.walkPlain(t, yield)
	case t >= TypeValkeyHash:
		d.walkNewerHash(t, yield)
	case t == typeListQuicklist || t == typeListQuicklist2:
		d.walkQuicklist(t, yield)
	default:
		d.walkPacked(t, d.String(), yield)
	}
}

// walkPlain reads a count and then each element.
func (d *Decoder) walkPlain(t Type, yield func(Element) bool) {
	for n := d.Length(); n > 0; n-- {
		element := Element{Member: d.String()}
		if t != TypeList && t != TypeSet {
			d.member = append(d.member[:0], element.Member...)
			element.Member = d.member
		}
		switch t {
		case TypeHash:
			element.Value = d.String()
		case TypeSortedSet:
			element.Score = d.checkScore(math.Float64frombits(d.Uint64()))
		case typeSortedSetText:
			element.Score = d.textScore()
		}
		if d.err != nil || !yield(element) {
			return
		}
	}
}

func (d *Decoder) walkQuicklist(t Type, yield func(Element) bool) {
	more := true
	for n := d.Length(); n > 0 && more && d.err == nil; n-- {
		container := uint64(nodePacked)
		if t == typeListQuicklist2 {
			container = d.Length()
		}
		switch node := d.String(); {
		case container == nodePacked:
			more = d.walkPacked(t, node, yield)
		case container == nodePlain && len(node) > 0:
			more = yield(Element{Member: node})
		default:
			d.Corrupt("a malformed list node")
		}
	}
}

// walkPacked reads the elements in one blob. It reports false if yield did.
func (d *Decoder) walkPacked(t Type, blob []byte, yield func(Element) bool) bool {
	kind, more, halfway := t.Kind(), true, false
	visit := func(item []byte) bool {
		element := Element{Member: item}
		if kind == Hash || kind == SortedSet {
			if halfway = !halfway; halfway {
				d.member = append(d.member[:0], item...)
				return true
			}
			if element.Member = d.member; kind == Hash {
				element.Value = item
			} else {
				element.Score = d.parseScore(item)
			}
		}
		more = d.err == nil && yield(element)
		return more
	}
	switch t {
	case typeHashZipmap:
		d.walkZipmap(blob, visit)
	case typeSetIntset:
		d.walkIntset(blob, visit)
	case typeListZiplist, typeListQuicklist, typeSortedSetZiplist, typeHashZiplist:
		d.walkZiplist(blob, visit)
	default:
		d.walkListpack(blob, visit)
	}
	if halfway {
		d.Corrupt("an odd number of items where pairs belong")
	}
	return more
}

// textScore reads a score of RDB 7 and earlier: a length and so many characters.
func (d *Decoder) textScore() float64 {
	const notANumber, infinity, minusInfinity = 253, 254, 255
	switch length := d.Byte(); length {
	case notANumber:
		return d.checkScore(math.NaN())
	case infinity:
		return math.Inf(1)
	case minusInfinity:
		return math.Inf(-1)
	default:
		return d.parseScore(d.Raw(uint64(length)))
	}
}

func (d *Decoder) parseScore(text []byte) float64 {
	score, err := strconv.ParseFloat(string(text), 64)
	if errors.Is(err, strconv.ErrSyntax) {
		score = math.NaN()
	}
	return d.checkScore(score)
}

func (d *Decoder) checkScore(score float64) float64 {
	if math.IsNaN(score) {
		d.Corrupt("a score that is not a number")
	}
	return score
}
