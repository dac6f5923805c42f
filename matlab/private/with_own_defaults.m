function values = with_own_defaults(values)
    % Add our settings to a struct where it lacks them. snpm_defaults.m explains each.
    own = struct('RapidPT', true, 'RapidPTMethod', 'rapidpt', 'RapidPTThreads', [], 'RapidPTSeed', [], ...
                 'RapidPTMemory', '', 'RapidPTScheduler', '', 'RapidPTEngine', '');
    values = overlay(own, values);
end
