-- Raises figures to those of a backup, and lowers none. The reply is how many entries raised any.
local function raiseRow(keys, entry)
  local requests, units = readRow(keys, entry)
  if requests >= entry.requests and units >= entry.units then return false end

  writeRow(keys, entry, math.max(requests, entry.requests), math.max(units, entry.units))
  addUsed(keys, entry.day, math.max(entry.units - units, 0))
  return true
end

local function raiseUsed(keys, entry)
  local lacking = entry.units - usedOn(keys, entry.day)
  if lacking > 0 then addUsed(keys, entry.day, lacking) end
  return lacking > 0
end

local raised = 0
for place, entry in ipairs(request.entries) do
  local raise = entry.owner and raiseRow or raiseUsed
  if raise(keysOf(place), entry) then raised = raised + 1 end
end

commit()
return raised
