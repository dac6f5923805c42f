function choices = engine_choices()
    % Those of a design's choices that ask something of the engine.
    choices = design_choices();
    choices = choices(~cellfun('isempty', {choices.option}));
end
