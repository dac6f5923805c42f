function flags = choice_flags(options, cfg)
    % The engine's arguments for what a design can choose: an option outranks the design, and that the setting.
    %
    % Where there is no flag, the engine reads the design's choice, or else takes the first of the menu's values.
    settings = current_settings();
    flags = {};
    for choice = engine_choices()
        given = options.(choice.option);
        if ~is_blank(given)
            value = choice.read(given, choice.option);
        else
            value = choice.read(settings.(choice.setting), ['The setting ', choice.setting]);
            if isequal(value, choice.values{1}) || isfield(stored_choices(design_file(cfg)), choice.setting)
                continue
            end
        end
        flags{end + 1} = choice.flags{cellfun(@(known) isequal(known, value), choice.values)};
    end
end

function file = design_file(cfg)
    % The file that the engine reads. Beside an SnPM_cfg.mat, SnPMcfg.mat may be only the engine's copy of it.
    file = cfg;
    if is_file(cfg)
        return
    end
    file = fullfile(cfg, 'SnPMcfg.mat');
    other = fullfile(cfg, 'SnPM_cfg.mat');
    if is_file(other) && (~is_file(file) || isfield(variables_in(file, {'RapidPTCopy'}), 'RapidPTCopy'))
        file = other;
    end
end
