package geo_test

import (
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

const cities = "GEOADD g -9.1393 38.7223 lisbon -8.6291 41.1579 porto -3.7038 40.4168 madrid 178.4419 -18.1416 suva -175.2018 -21.1394 nukualofa => :5"

// script runs lines on both forms of a set. The replies they expect are those of Redis 7.2.6.
func script(t *testing.T, lines string) {
	for _, limit := range []int{128, 0} {
		enginetest.New(t, func(s *core.Settings) { s.ZsetMaxListpackEntries = limit }).Connect().Script(cities + lines)
	}
}

func TestPlaces(t *testing.T) {
	script(t, `
		ZSCORE g lisbon                              => 1966377783327353
		GEOPOS g lisbon none                         => [[-9.13930267095565796 38.72230020357074665] (nil)]
		GEOHASH g suva none                          => [ruybu93mt80 (nil)]
		GEODIST g lisbon madrid                      => 502589.1047
		GEODIST g suva nukualofa mi                  => 462.6412
		GEODIST g porto porto                        => 0.0000
		GEODIST g porto none                         => (nil)
		GEODIST g porto madrid yd                    => -ERR unsupported unit provided. please use M, KM, FT, MI
		GEOADD g XX CH 0 0 porto 1 1 new             => :1
		GEOADD g NX 180 85.05112878 corner 1 1 porto => :1
		GEOPOS g corner                              => [[180 85.0511287799999991]]
		GEOADD g 1 1 new inf 86 bad                  => -ERR invalid longitude,latitude pair inf,86.000000
		GEOADD g NX XX 1 1 new                       => -ERR syntax error
		GEOADD g CH CH CH                            => -ERR syntax error
		ZCARD g                                      => :6
		ZADD g -1 negative inf infinite              => :2
		GEOPOS g negative infinite                   => [[180 85.0511287799999991] [-179.99999731779098511 -85.05112751263942528]]
	`)
}

func TestSearches(t *testing.T) {
	script(t, `
		GEORADIUS g -9 39 600 km                            => [lisbon porto madrid]
		GEORADIUS_RO g -9 39 600 km DESC WITHDIST           => [[madrid 479.7015] [porto 242.0814] [lisbon 33.1602]]
		GEORADIUS g -4 40 inf km COUNT 2                    => [madrid porto]
		GEORADIUS g -4 40 inf km COUNT 2 ANY                => [lisbon porto]
		GEORADIUSBYMEMBER g suva 800 km ASC                 => [suva nukualofa]
		GEORADIUSBYMEMBER g porto 0 m WITHCOORD WITHHASH    => [[porto :1967298935012058 [-8.62909823656082153 41.15790109197374846]]]
		GEOSEARCH g FROMMEMBER lisbon BYBOX 200 600 km ASC  => [lisbon porto]
		GEOSEARCH g FROMMEMBER lisbon BYBOX 1000 400 km ASC => [lisbon madrid]
		GEOSEARCH none FROMMEMBER x BYRADIUS 1 m            => []
		GEOSEARCH g FROMMEMBER x BYRADIUS 1 m               => -ERR could not decode requested zset member
		GEOSEARCH g FROMLONLAT 0 0 ASC WITHDIST             => -ERR exactly one of BYRADIUS and BYBOX can be specified for GEOSEARCH
		GEOSEARCH g FROMLONLAT 0 0 BYRADIUS 1 m BYBOX 1 1 m => -ERR syntax error
		GEORADIUS g 0 0 -1 m                                => -ERR radius cannot be negative
		GEORADIUS g 0 0 1 m COUNT 0                         => -ERR COUNT must be > 0
		GEORADIUS g 0 0 1 m ANY                             => -ERR the ANY argument requires COUNT argument
	`)
}

func TestStoredSearches(t *testing.T) {
	script(t, `
		GEOSEARCHSTORE d g FROMLONLAT -9 39 BYRADIUS inf km STOREDIST => :5
		ZRANGE d 0 -1 WITHSCORES                                     => [lisbon 33.16017463930559 porto 242.0813991122216 madrid 479.7015252883298 suva 1.759182870445057e+4 nukualofa 1.763755655823681e+4]
		GEORADIUS g -9 39 50 km STOREDIST unused STORE d             => :1
		EXISTS unused                                                => :0
		GEOHASH d lisbon                                             => [eycs210vwz0]
		GEORADIUS g 0 0 1 m STORE d WITHDIST                         => -ERR STORE option in GEORADIUS is not compatible with WITHDIST, WITHHASH and WITHCOORD options
		GEORADIUS_RO g 0 0 1 m STORE d                               => -ERR syntax error
		GEORADIUSBYMEMBER none x 1 m STORE d                         => :0
		EXISTS d                                                     => :0
	`)
}

func TestRESP3HasDoublesForCoordinatesAlone(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Do("HELLO", "3")
	c.Script(cities + `
		GEORADIUS g -9 39 50 km WITHCOORD WITHDIST => [[lisbon 33.1602 [,-9.13930267095565796 ,38.72230020357074665]]]
	`)
}

func TestALazySearchWritesItsLastDestination(t *testing.T) {
	s := enginetest.New(t)
	s.Engine.HeavyElements = 1
	s.Connect().Script(cities + `
		LAZY GEORADIUS g -9 39 300 km                      => -ERR LAZY cannot queue GEORADIUS: it writes no key
		LAZY GEORADIUS g -9 39 300 km STORE a STOREDIST b  => LAZY-ENQUEUED
		LAZY GEORADIUSBYMEMBER g suva 1 m STORE store      => LAZY-ENQUEUED
		ZREM g porto suva                                  => :2
		ZRANGE b 0 -1                                      => [lisbon porto]
		ZRANGE store 0 -1                                  => [suva]
		EXISTS a                                           => :0
	`)
}
