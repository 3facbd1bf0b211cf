"""The Lua that makes each change atomic. A script that fails is not rolled back, so each checks first."""

# What is remembered has its own record of when it expires, and no Redis expiry: the volatile-* policies
# evict keys that have one, and a retry would then be applied twice. Release 0.1.0 did set one.
_FORGET = """
local now = tonumber(redis.call('TIME')[1])
local function forget_expired(most)
  local expired = redis.call('ZRANGEBYSCORE', KEYS[4], 0, now, 'LIMIT', 0, most)
  for _, name in ipairs(expired) do
    redis.call('HDEL', KEYS[3], name)
    redis.call('ZREM', KEYS[4], name)
  end
  redis.call('PERSIST', KEYS[3])
  redis.call('PERSIST', KEYS[4])
  return #expired
end
"""

# KEYS: as for APPEND. ARGV: how many to forget at most. Returns how many it did.
SWEEP = _FORGET + "return forget_expired(ARGV[1])"

# KEYS: log, state, remembered digests, their expiry, chunks.
# ARGV: the write's mark, may it create, the head to insist on, numbers to skip, key, digest, seconds to
# remember a key, the time of arrival or 0; then each entry's size, mark and bytes.
APPEND = (
    _FORGET
    + """
local before = redis.call('HGET', KEYS[2], 'head')
if not before and ARGV[2] == '0' then return {'unlisted'} end
before = before or '0 0'

local function remember(name, digest, seconds)
  redis.call('HSET', KEYS[3], name, digest)
  redis.call('ZADD', KEYS[4], now + seconds, name)
end
local function repeated()
  -- A real write, so that the WAIT which follows covers the first attempt too.
  redis.call('HINCRBY', KEYS[2], 'repeats', 1)
  return {'ok', before, before}
end

if redis.call('HEXISTS', KEYS[3], 'mark ' .. ARGV[1]) == 1 then return repeated() end
if ARGV[3] ~= '' and ARGV[3] ~= before then return {'overtaken'} end
if ARGV[5] ~= '' and tonumber(redis.call('ZSCORE', KEYS[4], 'key ' .. ARGV[5]) or 0) > now then
  if redis.call('HGET', KEYS[3], 'key ' .. ARGV[5]) ~= ARGV[6] then return {'reused'} end
  return repeated()
end

local number, after = tonumber(string.match(before, '%d+')) + tonumber(ARGV[4]), before
if ARGV[8] ~= '0' then
  local stamp = math.max(tonumber(ARGV[8]), tonumber(redis.call('HGET', KEYS[2], 'next_stamp') or 0))
  ARGV[10], ARGV[11] = string.format('%d', stamp), struct.pack('<i8', stamp) .. string.sub(ARGV[11], 9)
  redis.call('HSET', KEYS[2], 'next_stamp', string.format('%d', stamp + tonumber(ARGV[9])))
end
for i = 9, #ARGV, 3 do
  number = number + tonumber(ARGV[i])
  redis.call('XADD', KEYS[1], string.format('%d-0', number), 'e', ARGV[i + 2])
  after = string.format('%d %s', number, ARGV[i + 1])
end
redis.call('HSET', KEYS[2], 'head', after)

forget_expired(4)
remember('mark ' .. ARGV[1], '', 60)
if ARGV[5] ~= '' then remember('key ' .. ARGV[5], ARGV[6], tonumber(ARGV[7])) end
return {'ok', before, after}
"""
)

# KEYS: as for APPEND. ARGV: the head to insist on. Returns 0 if the series has another.
DELETE = """
local head = redis.call('HGET', KEYS[2], 'head')
if head and ARGV[1] ~= '' and ARGV[1] ~= head then return 0 end
redis.call('UNLINK', unpack(KEYS))
return 1
"""

# KEYS: the list of series. ARGV: the limit, 1 for all or none, ids. Returns those that found no room.
ENLIST = """
local new, refused = {}, {}
for i = 3, #ARGV do
  if not redis.call('ZSCORE', KEYS[1], ARGV[i]) then new[#new + 1] = ARGV[i] end
end
local room = tonumber(ARGV[1]) - redis.call('ZCARD', KEYS[1])
if ARGV[2] == '1' and #new > room then return new end
for i, id in ipairs(new) do
  if i <= room then redis.call('ZADD', KEYS[1], 0, id) else refused[#refused + 1] = id end
end
return refused
"""

# KEYS: each series' log and state. ARGV: for each, how many entries; then their sizes, marks and bytes.
# Returns the places of the series that do not exist. Sent twice, a point only overwrites itself.
COLLECT = """
local unlisted, at = {}, 1
for k = 1, #KEYS, 2 do
  local before, last = redis.call('HGET', KEYS[k + 1], 'head'), at + 3 * ARGV[at]
  if not before then
    unlisted[#unlisted + 1] = (k - 1) / 2
  elseif string.match(before, ' (%d+)') ~= ARGV[last - 1] then
    local number = tonumber(string.match(before, '%d+'))
    for i = at + 1, last, 3 do
      number = number + ARGV[i]
      redis.call('XADD', KEYS[k], string.format('%d-0', number), 'e', ARGV[i + 2])
    end
    redis.call('HSET', KEYS[k + 1], 'head', string.format('%d %s', number, ARGV[last - 1]))
  end
  at = last + 1
end
return unlisted
"""

# A stream takes nothing in its middle, so the packed start of a log is a sorted set, scored by number.
# KEYS: log, chunks. A row is its number and its bytes: mark, kind, size and body.
_ROWS = """
local function rows(after, upto, most)
  local found, reached = {}, tonumber(after)
  local function add(number, bytes)
    found[#found + 1], reached = {tonumber(number), bytes}, tonumber(number)
  end
  local function add_chunks(last, count)
    local chunks = redis.call('ZRANGEBYSCORE', KEYS[2], string.format('(%d', reached), last,
      'WITHSCORES', 'LIMIT', 0, count)
    for i = 1, #chunks, 2 do add(chunks[i + 1], chunks[i]) end
  end
  local function add_entries(last, count)
    for _, entry in ipairs(redis.call('XRANGE', KEYS[1], string.format('%d', reached + 1), last,
        'COUNT', count)) do
      add(string.match(entry[1], '%d+'), entry[2][2])
    end
  end
  local function wants_more() return #found < most and reached < tonumber(upto) end
  add_chunks(upto, most)
  if wants_more() then add_chunks('+inf', 1) end
  if wants_more() then add_entries(upto, most - #found) end
  if wants_more() then add_entries('+', 1) end
  return found
end
"""

# ARGV: the number to start after, the number to reach, how many rows at most.
READ = _ROWS + "return rows(ARGV[1], ARGV[2], tonumber(ARGV[3]))"

# KEYS: chunks. ARGV: kinds. Returns the number of the last chunk of one of them.
PACKED_UPTO = """
for place = 0, redis.call('ZCARD', KEYS[1]) - 1 do
  local chunk = redis.call('ZREVRANGE', KEYS[1], place, place, 'WITHSCORES')
  for _, kind in ipairs(ARGV) do
    if string.byte(chunk[1], 9) == tonumber(kind) then return tonumber(chunk[2]) end
  end
end
return 0
"""

# ARGV: the number before the first row or '', the last row's number, its mark as stored, the new chunk or ''.
REPLACE = (
    _ROWS
    + """
local upto, after = tonumber(ARGV[2]), ARGV[1] == '' and '0' or ARGV[1]
local last = rows(upto - 1, ARGV[2], 1)[1]
if not last or last[1] ~= upto or string.sub(last[2], 1, 8) ~= ARGV[3] then return 0 end
if ARGV[1] ~= '' then
  local first = rows(after, ARGV[2], 1)[1]
  if first[1] - struct.unpack('<I4', first[2], 10) ~= tonumber(after) then return 0 end
  if #redis.call('XRANGE', KEYS[1], '-', after, 'COUNT', 1) > 0 then return 0 end
end
-- These two drop nothing, but fail in good time if the user may not run them.
redis.call('XTRIM', KEYS[1], 'MINID', 0)
redis.call('ZREMRANGEBYSCORE', KEYS[2], 0, 0)
if ARGV[4] ~= '' then redis.call('ZADD', KEYS[2], ARGV[2], ARGV[4]) end
redis.call('ZREMRANGEBYSCORE', KEYS[2], '(' .. after, '(' .. ARGV[2])
if last[2] ~= ARGV[4] then redis.call('ZREM', KEYS[2], last[2]) end
redis.call('XTRIM', KEYS[1], 'MINID', string.format('%d', upto + 1))
return 1
"""
)

# KEYS: state. ARGV: how many fields to keep, those fields, then each new field and its bytes.
SAVE_SNAPSHOTS = """
if redis.call('HEXISTS', KEYS[1], 'head') == 0 then return end
local keep = {head = true, next_stamp = true}
for i = 2, ARGV[1] + 1 do keep[ARGV[i]] = true end
for i = ARGV[1] + 2, #ARGV, 2 do
  redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1])
  keep[ARGV[i]] = true
end
for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
  if not keep[field] then redis.call('HDEL', KEYS[1], field) end
end
"""
