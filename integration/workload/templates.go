package workload

// templates has one command to a line; see Generator.expand. After # come its
// weight, if that is not 4, and its marks.
const templates = `
SET @string|@number $text NX|XX? GET? KEEPTTL? # 12
SET @number $int # 8
SET @string $text EXAT,$never|PXAT,$neverms
SET @string|@number $int PX,$soon|EX,1|PXAT,$soonat # 12 expiring
SETEX @string 1 $text # expiring
PSETEX @string $soon $text # expiring
SETNX @string $text
GETSET @string $text
GETDEL @string # 2
GETEX @string PERSIST|PXAT,$neverms?
GETEX @string PX $soon # expiring
MSET @string,$text+
MSETNX @string,$text+
SET @string|@number $int IFEQ,$int GET? KEEPTTL|PXAT,$neverms? # 8 redis8 valkey9
SET @number $int IFNE,$int|IFDEQ,$digest|IFDNE,$digest GET? # redis8
DELEX @number IFEQ,$int|IFNE,$int|IFDEQ,$digest|IFDNE,$digest? # redis8
DELIFEQ @number $int # 8 valkey9
DIGEST @string|@number # redis8
MSETEX =@string,$text+ NX|XX? KEEPTTL|EXAT,$never? # redis8 valkey9
MSETEX =@string,$text+ PX $soon # expiring redis8 valkey9
INCREX @number BYINT,$int|BYFLOAT,$score? LBOUND,$int? UBOUND,$int? SATURATE? PERSIST|PXAT,$neverms|PXAT,$neverms,ENX|PXAT,1? # 8 redis8
INCREX @number UBOUND,$offset PX $soon ENX? # expiring redis8
GET @string|@number|@bits # 12
MGET @any+
STRLEN @string
GETRANGE|SUBSTR @string $int $int
SETRANGE @string $count $text
APPEND @string $text # 8
INCR|DECR @number # 8
INCRBY|DECRBY @number $int
INCRBYFLOAT @number $score
LCS @string @string LEN|IDX|IDX,WITHMATCHLEN,MINMATCHLEN,$count?

DEL|UNLINK @any+ # 2
EXISTS|TOUCH @any+
TYPE @any
RENAME|RENAMENX @any @any # 2
RENAME|RENAMENX @set @set # 2
RENAME @number @number
COPY @any @any DB,$db? REPLACE? # 2
COPY @zset|@list|@hash|@stream copy REPLACE
MOVE @any $db
SELECT $db # 2
SWAPDB $db $db # 1
FLUSHDB ASYNC? # 1
FLUSHALL # 1
KEYS *|s*|*[01]|?ist? # unordered
DBSIZE
EXPIREAT @any $never NX|XX|GT|LT?
PEXPIREAT @any $neverms NX|XX|GT|LT?
PEXPIRE @any $soon # 24 expiring
PEXPIREAT @any $soonat # expiring
EXPIRE @any 1 # expiring
PTTL|TTL @any # expiring
PERSIST @any
EXPIRETIME|PEXPIRETIME @any
RESTORE|RESTORE-ASKING @any 0 $payload REPLACE? # 2
SORT @list|@set|@zset ALPHA DESC? LIMIT,$count,$count? STORE,@list?
SORT @list BY,number*|BY,nosort GET,#|GET,string*|GET,hash*->m1? STORE,@list? # unrepeatable
SORT ranked BY,number*|BY,nosort GET,#|GET,string*|GET,hash*->m1? STORE,@list?
ZADD ranked $int $count
SORT_RO @list ALPHA
EVAL $script 1 @number $int # 2

LPUSH|RPUSH @list $member+ # 24
LPUSHX|RPUSHX @list $member+
LPOP|RPOP @list $count?
BLPOP|BRPOP @list @list @list 0.001 # 2
LMOVE @list @list LEFT|RIGHT LEFT|RIGHT
BLMOVE @list @list LEFT|RIGHT LEFT|RIGHT 0.001 # 2
LMOVEM @list @list LEFT|RIGHT LEFT|RIGHT COUNT,$positive,OBO|COUNT,$positive,BULK|EXACTLY,$positive,OBO|EXACTLY,$positive,BULK # redis8.10
BLMOVEM @list @list LEFT|RIGHT LEFT|RIGHT 0.001 COUNT,$positive,OBO|EXACTLY,$positive,BULK? # 2 redis8.10
RPOPLPUSH @list @list
BRPOPLPUSH @list @list 0.001 # 2
LMPOP 2 @list @list LEFT|RIGHT COUNT,$positive?
BLMPOP 0.001 2 @list @list LEFT|RIGHT COUNT,$positive? # 2
LLEN @list
LRANGE @list $int $int
LINDEX @list $int
LSET @list $int $member
LINSERT @list BEFORE|AFTER $member $member
LREM @list $int $member
LTRIM @list $count $int # 2
LPOS @list $member RANK,$int? COUNT,$count? MAXLEN,$count?

SADD @set $member+ # 16
SADD @set $int+ # 8
SREM @set $member+
SMOVE @set @set $member
SPOP @set $count? # unrepeatable
SRANDMEMBER @set $int? # unrepeatable
SCARD @set
SISMEMBER @set $member
SMISMEMBER @set $member+
SMEMBERS @set # unordered
SINTER|SUNION|SDIFF @set+ # unordered
SINTERCARD 2 @set @set LIMIT,$count?
SUNIONCARD|SDIFFCARD =@set+ LIMIT,$count? # redis8.10
SINTERSTORE|SUNIONSTORE|SDIFFSTORE @set @set+ # 12

HSET|HMSET @hash $member,$text+ # 16
HSETNX @hash $member $int
HDEL @hash $member+
HINCRBY @hash $member $int
HINCRBYFLOAT @hash $member $score
HGET|HEXISTS|HSTRLEN @hash $member
HMGET @hash $member+
HLEN @hash
HKEYS|HVALS @hash # unordered
HGETALL @hash # pairs
HRANDFIELD @hash $int? # unrepeatable
HEXPIREAT @hash $never|$never|1 NX|XX|GT|LT? FIELDS =$member+ # redis8 valkey9
HPEXPIREAT @hash $neverms|$neverms|1 NX|XX|GT|LT? FIELDS =$member+ # redis8 valkey9
HPEXPIRE @hash $soon NX|XX|GT|LT? FIELDS =$member+ # 12 expiring redis8 valkey9
HEXPIRE @hash 0|1 FIELDS =$member+ # expiring redis8 valkey9
HPEXPIREAT @hash $soonat FIELDS =$member+ # expiring redis8 valkey9
HTTL|HPTTL @hash FIELDS =$member+ # expiring redis8 valkey9
HEXPIRETIME|HPEXPIRETIME @hash FIELDS =$member+ # redis8
HPEXPIRETIME @hash FIELDS =$member+ # valkey9
HPERSIST @hash FIELDS =$member+ # redis8 valkey9
HGETEX @hash PERSIST|EXAT,$never|PXAT,$neverms|PXAT,1? FIELDS =$member+ # redis8 valkey9
HGETEX @hash PX $soon FIELDS =$member+ # expiring redis8 valkey9
HSETEX @hash FNX|FXX? KEEPTTL|EXAT,$never|PXAT,$neverms|PXAT,1? FIELDS =$member,$text+ # 12 redis8 valkey9
HSETEX @hash NX|XX FNX|FXX? PXAT,$neverms? FIELDS =$member,$text+ # valkey9
HSETEX @hash FNX|FXX? PX,$soon|PXAT,$soonat FIELDS =$member,$text+ # 16 expiring redis8 valkey9
HGETDEL @hash FIELDS =$member+ # redis8 valkey9
RENAME|COPY @hash @hash # redis8 valkey9

ZADD @zset NX|XX? GT|LT? CH? $score,$member+ # 24
ZADD @zset INCR $score $member
ZADD $lexset 0,$member+ # 8
ZINCRBY @zset $score $member
ZREM @zset $member+
ZPOPMIN|ZPOPMAX @zset $count?
BZPOPMIN|BZPOPMAX @zset @zset @zset 0.001 # 2
ZMPOP 2 @zset @zset MIN|MAX COUNT,$positive?
BZMPOP 0.001 2 @zset @zset MIN|MAX COUNT,$positive? # 2
ZREMRANGEBYRANK @zset $int $int # 2
ZREMRANGEBYSCORE @zset $bound $bound # 2
ZREMRANGEBYLEX $lexset $lex $lex # 2
ZCARD @zset
ZSCORE|ZRANK|ZREVRANK @zset $member
ZMSCORE @zset $member+
ZCOUNT @zset $bound $bound
ZLEXCOUNT $lexset $lex $lex
ZRANGE|ZREVRANGE @zset $int $int WITHSCORES?
ZRANGE @zset $bound $bound BYSCORE REV? LIMIT,$count,$int? WITHSCORES?
ZRANGEBYSCORE|ZREVRANGEBYSCORE @zset $bound $bound WITHSCORES? LIMIT,$count,$int?
ZRANGEBYLEX|ZREVRANGEBYLEX $lexset $lex $lex LIMIT,$count,$int?
ZRANGESTORE @zset @zset $int,$int|$bound,$bound,BYSCORE REV?
ZUNION|ZINTER 2 @zset @zset|@set WEIGHTS,$positive,$positive? AGGREGATE,MIN|AGGREGATE,MAX? WITHSCORES?
ZUNIONSTORE|ZINTERSTORE @zset 2 @zset @zset|@set AGGREGATE,MIN|AGGREGATE,MAX? # 8
ZUNION|ZINTER 2 @zset @zset|@set WEIGHTS,$positive,$positive? AGGREGATE COUNT WITHSCORES # 2 redis8
ZUNIONSTORE|ZINTERSTORE @zset 2 @zset @zset|@set AGGREGATE COUNT # 2 redis8
ZDIFF 2 @zset @zset|@set WITHSCORES?
ZDIFFSTORE @zset 2 @zset @zset
ZINTERCARD 2 @zset @zset|@set LIMIT,$count?
ZRANDMEMBER @zset $int? # unrepeatable

GEOADD @geo NX|XX? CH? $degrees,$degrees,$place+ # 12
GEOPOS|GEOHASH @geo $place+
GEODIST @geo $place $place km|mi|ft?
GEOSEARCH @geo FROMLONLAT,$degrees,$degrees BYRADIUS,$offset,km|BYBOX,$offset,$offset,km ASC|DESC COUNT,$positive? WITHDIST? WITHHASH?
GEOSEARCHSTORE @geo @geo FROMMEMBER $place BYRADIUS $offset km # 2
GEOSEARCH @geo BYPOLYGON 4 $degrees,$degrees $degrees,$degrees $degrees,$degrees $degrees,$degrees ASC|DESC COUNT,$positive? WITHDIST? # valkey9
GEOSEARCHSTORE @geo @geo BYPOLYGON 3 9,9 14,9 $degrees,14 # 2 valkey9
GEORADIUS @geo $degrees $degrees $offset km ASC STORE,@geo?
GEORADIUSBYMEMBER @geo $place $offset km ASC STORE,@geo?

SETBIT @bits $offset 0|1|1 # 8
GETBIT @bits $offset
BITCOUNT @bits $int,$int|$int,$offset,BIT?
BITPOS @bits 0|1 $int|$int,$int|$int,$offset,BIT?
BITOP AND|OR|XOR @bits @bits+
BITOP DIFF|DIFF1|ANDOR|ONE @bits @bits+ # redis8
BITOP NOT @bits @bits # 2
BITFIELD @bits OVERFLOW,SAT|OVERFLOW,FAIL? GET,u7,$offset|SET,i5,$offset,$int|INCRBY,u3,#1,$int+
BITFIELD_RO @bits GET,i13,$offset
PFADD $log $offset+ # 8
PFCOUNT $log+
PFMERGE $log $log+
PFDEBUG TODENSE $log # 1

XADD @stream NOMKSTREAM? MAXLEN,$offset|MAXLEN,$positive|MINID,$id? $newid $member,$text+ # 24
XADD @stream MAXLEN,~,$positive? $newid f v # unrepeatable
XADD timed MAXLEN 5 * f $text # unrepeatable
XDEL @stream $id+
XTRIM @stream MAXLEN,$count|MINID,$id # 2
XSETID @stream $id # 2
XLEN @stream
XRANGE @stream -|$id +|$id COUNT,$count?
XREVRANGE @stream +|$id -|$id COUNT,$count?
XREAD COUNT,$count? STREAMS @stream @stream $id $id
XGROUP CREATE @stream $group 0|$ MKSTREAM? # 8
XGROUP SETID @stream $group 0|$|$id # 2
XGROUP DESTROY @stream $group # 2
XGROUP CREATECONSUMER|DELCONSUMER @stream $group $consumer
XREADGROUP GROUP $group $consumer COUNT,$positive? NOACK? STREAMS @stream >|>|0 # 12
XACK @stream $group $id+
XPENDING @stream $group
XCLAIM @stream $group $consumer 0 $id+ FORCE? JUSTID?
XAUTOCLAIM @stream $group $consumer 0 0 COUNT,$positive? JUSTID?
XADD @stream KEEPREF|DELREF MAXLEN,$offset|MAXLEN,$positive|MINID,$id? $newid $member,$text+ # redis8
XTRIM @stream MAXLEN,$count|MINID,$id KEEPREF|DELREF # 2 redis8
XDELEX @stream KEEPREF|DELREF|ACKED? IDS =$id+ # redis8
XACKDEL @stream $group KEEPREF|DELREF|ACKED? IDS =$id+ # redis8
XNACK @stream $group SILENT|FAIL|FATAL IDS =$id+ RETRYCOUNT,$count? FORCE? # redis8
XREAD STREAMS @stream @stream + + # 2 redis8
XREAD COUNT,$positive? MAXCOUNT,4|MAXSIZE,$offset STREAMS @stream @stream 0 $id # 2 redis8.10
XREADGROUP GROUP $group $consumer COUNT,$positive? CLAIM 0|500 NOACK? STREAMS @stream > # expiring redis8
XCFGSET @stream IDMP-DURATION,$positive|IDMP-MAXSIZE,$positive # 2 redis8
XIDMPRECORD @stream $consumer $count $id # 8 expiring redis8
XADD timed IDMP,$consumer,$count|IDMPAUTO,$consumer MAXLEN 5 * f $count # 8 expiring redis8
XCFGSET timed IDMP-DURATION,1|IDMP-MAXSIZE,$positive # 1 expiring redis8
XADD queue ACKED MAXLEN $count $newid f v # 12 redis8
XTRIM queue MINID,$id|MAXLEN,$count ACKED # 2 redis8
XGROUP CREATE queue $group 0 # 2 redis8
XREADGROUP GROUP $group $consumer COUNT 3 NOACK? STREAMS queue > # 8 redis8
XACK queue $group $id+ # redis8
XNACK queue $group SILENT|FAIL|FATAL IDS =$id+ FORCE? # redis8
XACKDEL queue $group KEEPREF|DELREF|ACKED IDS =$id+ # 8 redis8
XAUTOCLAIM queue $group $consumer 0 0 COUNT 2 # 2 redis8

JSON.SET @json $ $document # 12 modules
JSON.SET @json $path $json NX|XX? # modules
JSON.MSET @json,$,$document|@json,$path,$json+ # modules
JSON.MERGE @json $path $json # modules
JSON.DEL|JSON.FORGET|JSON.CLEAR|JSON.TOGGLE|JSON.ARRPOP @json $path # 12 modules
JSON.NUMINCRBY|JSON.NUMMULTBY|JSON.NUMPOWBY @json $path $score # modules
JSON.STRAPPEND @json $path "more" # modules
JSON.ARRAPPEND @json $path $json+ # modules
JSON.ARRINSERT|JSON.ARRTRIM|JSON.ARRINDEX @json $path $int $int # 8 modules
JSON.GET|JSON.MGET|JSON.RESP|JSON.TYPE|JSON.STRLEN|JSON.ARRLEN|JSON.OBJLEN|JSON.OBJKEYS @json $path # 8 modules
BF.RESERVE @bloom 0.1 $positive EXPANSION,$count|NONSCALING? # modules
BF.ADD|BF.EXISTS @bloom $member # modules
BF.MADD|BF.MEXISTS @bloom $member+ # modules
BF.INSERT @bloom CAPACITY,$positive? NOCREATE? ITEMS $member+ # modules
BF.LOADCHUNK @bloom 4 abc # 2 modules
BF.INFO|BF.CARD|BF.DEBUG @bloom # 2 modules
COPY|RENAME @json|@bloom @json|@bloom # 2 modules
DEL @bloom # 2 modules
PEXPIRE @json|@bloom $soon # 2 expiring modules
`
