-- Comes before each script that adds to one shard of the ledger.
--
-- KEYS  a receipt, then for each entry: its month's counts, its month's rows, that month's owners, its account's reservations
-- ARGV  a RedisLedgerWrite, as JSON
-- A row is the field "day route", and holds "requests units". account.lua describes the counts.
--
-- Redis does not undo the first half of a script that fails. So a script here reads and plans first, and commit() writes.
-- By then each key has been read, which proves its type, and each kind of command has been tried.
local request = cjson.decode(ARGV[1])
local receiptKey = KEYS[1]
local known, planned = {}, {}

local function whole(number) return string.format('%d', number) end

local function fieldsOf(key)
  if not known[key] then known[key] = {} end
  return known[key]
end

-- Returns false for a field that is not there.
local function read(key, field)
  local fields = fieldsOf(key)
  if fields[field] == nil then fields[field] = redis.call('HGET', key, field) end
  return fields[field]
end

local function readNumber(key, field) return tonumber(read(key, field) or '0') end

local function plan(command) planned[#planned + 1] = command end

local function write(key, field, value)
  fieldsOf(key)[field] = value
  plan({ 'HSET', key, field, value })
end

local function commit()
  -- This is also where a Redis that is full refuses.
  redis.call('HSET', receiptKey, 'tried', '')
  redis.call('EXPIRE', receiptKey, request.counts_life)
  for _, command in ipairs(planned) do redis.call(unpack(command)) end
end

local function keysOf(place)
  local first = 4 * place - 2
  return { counts = KEYS[first], rows = KEYS[first + 1], owners = KEYS[first + 2], reservations = KEYS[first + 3] }
end

local function usedOn(keys, day) return readNumber(keys.counts, 'u' .. day) end

local function addUsed(keys, day, units)
  local field = 'u' .. day
  local stored = read(keys.counts, field)
  write(keys.counts, field, whole((stored or 0) + units))
  if not stored then plan({ 'EXPIRE', keys.counts, request.counts_life }) end
end

-- Returns its requests and units.
local function readRow(keys, entry)
  local requests, units = string.match(read(keys.rows, entry.day .. ' ' .. entry.route) or '0 0', '(%d+) (%d+)')
  return tonumber(requests), tonumber(units)
end

local function writeRow(keys, entry, requests, units)
  local field = entry.day .. ' ' .. entry.route
  local isNew = not read(keys.rows, field)
  write(keys.rows, field, string.format('%d %d', requests, units))
  if isNew then
    -- With XX it adds nothing.
    redis.call('ZADD', keys.owners, 'XX', '0', entry.owner)
    plan({ 'ZADD', keys.owners, '0', entry.owner })
    plan({ 'EXPIRE', keys.owners, request.rows_life })
    plan({ 'EXPIRE', keys.rows, request.rows_life })
  end
end

local function addEntry(keys, entry)
  addUsed(keys, entry.day, entry.units)
  if entry.owner then
    local requests, units = readRow(keys, entry)
    writeRow(keys, entry, requests + entry.requests, units + entry.units)
  end
end
