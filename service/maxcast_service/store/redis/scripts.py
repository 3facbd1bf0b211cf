"""The Lua that makes each change atomic. A script that fails is not rolled back, so each checks first."""

from maxcast_service.store.entries import Kind
from maxcast_service.store.rows import CHECKED, MODULUS

# Idempotency keys expire by a sorted set of ours, not by Redis's own expiry. The volatile-* policies evict
# keys that have one, and a retry would then be applied twice. Format 1 did set one, hence PERSIST.
_FORGET = """
local now = tonumber(redis.call('TIME')[1])
local function forget_expired(digests, expiry, most)
  local expired = redis.call('ZRANGEBYSCORE', expiry, 0, now, 'LIMIT', 0, most)
  for _, name in ipairs(expired) do
    redis.call('HDEL', digests, name)
    redis.call('ZREM', expiry, name)
  end
  redis.call('PERSIST', digests)
  redis.call('PERSIST', expiry)
  return #expired
end
"""

# KEYS: one series', as for APPEND. ARGV: how many to forget at most. Returns how many it did.
SWEEP = _FORGET + "return forget_expired(KEYS[3], KEYS[4], ARGV[1])"

# A row comes with the checksum that it would have at number 0. See `store/rows.py`.
_ADD_ROW = f"""
local function add_row(log, number, row, stamp)
  local checksum = math.fmod(struct.unpack('<I4', row, #row - 3) + number + stamp, {MODULUS})
  redis.call('XADD', log, string.format('%d-0', number), 'e',
    string.sub(row, 1, -5) .. struct.pack('<I4', checksum))
end
"""

# KEYS: for each series its log, state, remembered digests, their expiry, and chunks.
# ARGV: a mode (see `store.py`), seconds to remember a key; then for each series the fields that `next_write`
# names, and each entry's size, id and row.
# Returns 'ok' and each series' head before and after; or a refusal and the index of its series.
APPEND = (
    _FORGET
    + _ADD_ROW
    + f"""
local mode, at = ARGV[1], 2
local function next_argument()
  at = at + 1
  return ARGV[at]
end
local function next_write(k)
  local write = {{log = KEYS[k], state = KEYS[k + 1], digests = KEYS[k + 2], expiry = KEYS[k + 3],
    chunks = KEYS[k + 4]}}
  for _, name in ipairs({{'token', 'only_after', 'settings_as_of', 'replaces_log', 'skip', 'key', 'digest',
      'arrival', 'count'}}) do
    write[name] = next_argument()
  end
  write.first, at = at + 1, at + 3 * write.count
  write.last = at - 2
  write.before = redis.call('HGET', write.state, 'head')
  return write
end
local function number_of(head) return tonumber(string.match(head, '%d+')) end

local function may_have_settings_after(write, number)
  if number_of(write.before) < number then return true end
  if #redis.call('ZRANGEBYSCORE', write.chunks, string.format('(%d', number), '+inf', 'LIMIT', 0, 1) > 0 then
    return true
  end
  for _, row in ipairs(redis.call('XRANGE', write.log, string.format('%d', number + 1), '+')) do
    if string.byte(row[2][2], 9) == {Kind.SETTINGS | CHECKED} then return true end
  end
end

local function refusal_of(write)
  if not write.before and mode == 'existing' then return 'unlisted' end
  write.before = write.before or '0 0'
  write.is_repeat = redis.call('HEXISTS', write.digests, 'mark ' .. write.token) == 1
  if write.is_repeat then return end
  if write.only_after ~= '' and write.only_after ~= write.before then return 'overtaken' end
  if write.settings_as_of ~= '' and mode ~= 'checked' then
    if may_have_settings_after(write, tonumber(write.settings_as_of)) then return 'overtaken' end
  end
  if write.key ~= '' and tonumber(redis.call('ZSCORE', write.expiry, 'key ' .. write.key) or 0) > now then
    if redis.call('HGET', write.digests, 'key ' .. write.key) ~= write.digest then return 'reused' end
    write.is_repeat = true
  end
end

local function remember(write, name, digest, seconds)
  redis.call('HSET', write.digests, name, digest)
  redis.call('ZADD', write.expiry, now + seconds, name)
end

local function append(write)
  if write.is_repeat then
    -- A real write, so that the WAIT which follows covers the first attempt too.
    redis.call('HINCRBY', write.state, 'repeats', 1)
    return write.before
  end
  local number, after = tonumber(write.skip), nil
  if write.replaces_log == '1' then
    redis.call('UNLINK', write.log, write.chunks)
  else
    number = number + number_of(write.before)
  end
  for i = write.first, write.last, 3 do
    local size, id, row, stamp = tonumber(ARGV[i]), ARGV[i + 1], ARGV[i + 2], 0
    if i == write.last and write.arrival ~= '0' then
      stamp = math.max(tonumber(write.arrival), tonumber(redis.call('HGET', write.state, 'next_stamp') or 0))
      id, row = string.format('%d', stamp), struct.pack('<i8', stamp) .. string.sub(row, 9)
      redis.call('HSET', write.state, 'next_stamp', string.format('%d', stamp + size))
    end
    number = number + size
    add_row(write.log, number, row, stamp)
    after = string.format('%d %s', number, id)
  end
  redis.call('HSET', write.state, 'head', after)
  forget_expired(write.digests, write.expiry, 4)
  remember(write, 'mark ' .. write.token, '', 60)
  if write.key ~= '' then remember(write, 'key ' .. write.key, write.digest, tonumber(ARGV[2])) end
  return after
end

local writes, reply = {{}}, {{'ok'}}
for k = 1, #KEYS, 5 do
  writes[#writes + 1] = next_write(k)
  local refusal = refusal_of(writes[#writes])
  if refusal then return {{refusal, #writes - 1}} end
end
if mode == 'trial' then return reply end
for i, write in ipairs(writes) do
  reply[2 * i], reply[2 * i + 1] = write.before, append(write)
end
return reply
"""
)

# KEYS: one series', as for APPEND. ARGV: the head that it must have, or ''. Returns 0 if it has another.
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

# KEYS: each series' log and state. ARGV: for each, how many entries; then their sizes, ids and bytes.
# Returns the indices of the series that do not exist. Sent twice, a point only overwrites itself.
COLLECT = (
    _ADD_ROW
    + """
local unlisted, at = {}, 1
for k = 1, #KEYS, 2 do
  local before, last = redis.call('HGET', KEYS[k + 1], 'head'), at + 3 * ARGV[at]
  if not before then
    unlisted[#unlisted + 1] = (k - 1) / 2
  elseif string.match(before, ' (%d+)') ~= ARGV[last - 1] then
    local number = tonumber(string.match(before, '%d+'))
    for i = at + 1, last, 3 do
      number = number + ARGV[i]
      add_row(KEYS[k], number, ARGV[i + 2], 0)
    end
    redis.call('HSET', KEYS[k + 1], 'head', string.format('%d %s', number, ARGV[last - 1]))
  end
  at = last + 1
end
return unlisted
"""
)

# A stream takes nothing in its middle, so the compacted start of a log is a sorted set, scored by number.
# KEYS: log, chunks. A row is its number and its bytes: entry id, kind, size and body.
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
COMPACTED_UPTO = """
for place = 0, redis.call('ZCARD', KEYS[1]) - 1 do
  local chunk = redis.call('ZREVRANGE', KEYS[1], place, place, 'WITHSCORES')
  for _, kind in ipairs(ARGV) do
    if string.byte(chunk[1], 9) == tonumber(kind) then return tonumber(chunk[2]) end
  end
end
return 0
"""

# ARGV: the number before the first row or '', the last row's number, its id as stored, the new chunk or ''.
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
